// A new project in a temporary folder, running under `fleetctl dev`, as a new user would have it.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa } from "execa";
import { FleetClient } from "../src/client/index.ts";
import { newToken } from "../src/target/saved.ts";

export const LAUNCHER = path.resolve(import.meta.dirname, "../bin/fleetctl.js");

export interface ScratchFleet extends AsyncDisposable {
  root: string;
  url: string;
  client: FleetClient;
  /** For a command that is run in `root`, so that it reaches this fleet and no other. */
  env: Record<string, string | undefined>;
}

/** Resolves once the fleet's minimum is ready. Disposing of it stops `dev` and removes the folder. */
export async function startScratchFleet(
  vars: Record<string, string | number>,
  signal?: AbortSignal,
): Promise<ScratchFleet> {
  await using cleanUp = new AsyncDisposableStack();
  const root = mkdtempSync(path.join(tmpdir(), "fleetctl-"));
  cleanUp.defer(() => rmSync(root, { recursive: true, force: true }));
  const token = newToken();
  const env = { FLEETCTL_TOKEN: token, FLEETCTL_URL: undefined, CLOUDFLARE_ENV: undefined };
  const options = { cwd: root, env, stdin: "ignore", cancelSignal: signal } as const;

  await execa(
    process.execPath,
    [LAUNCHER, "init", ".", "--name=demo", "--template=node", "--yes", "--no-install"],
    options,
  );
  const flags = Object.entries(vars).map(([name, value]) => `--var=${name}:${value}`);
  const dev = execa(process.execPath, [LAUNCHER, "dev", "--json", "--port=0", "--engine=process", ...flags], {
    ...options,
    reject: false,
    forceKillAfterDelay: false,
  });
  cleanUp.defer(async () => {
    dev.kill();
    await dev;
  });
  const url = await Promise.race([
    new Promise<string>((resolve) => dev.stdout.once("data", (line) => resolve(JSON.parse(line).url))),
    dev.then(({ stderr }) => Promise.reject(new Error(`fleetctl dev did not start:\n${stderr}`))),
  ]);
  const client = new FleetClient({ url, token, signal });
  await client.waitFor(({ counts, target }) => counts.ready >= target.minimum, { timeout: 60_000 });

  const owned = cleanUp.move();
  return { root, url, client, env, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
