// Removes all that a journey made. Deleting the Worker alone would leave its containers running and billed.
import { findLogin } from "../../src/cloudflare/login.ts";
import { openRemote } from "../../src/cloudflare/remote.ts";
import { spawnWrangler } from "../../src/cloudflare/wrangler.ts";
import { readConfig } from "../../src/project/config.ts";
import { findProject } from "../../src/project/locate.ts";
import { messageOf } from "../../src/protocol/errors.ts";
import type { Journey } from "./journey.ts";

/** Goes on past a failure, and then throws with what may be left. */
export async function cleanUp({ worker, project: { root, remove }, account }: Journey): Promise<void> {
  const project = findProject({ env: "" }, root);
  if (project?.root !== root) return remove();
  const name = { worker, lastAccount: undefined };
  const remote = await openRemote(
    findLogin(project),
    await readConfig(project),
    name,
    new AbortController().signal,
  );
  const params = { account_id: remote.account };
  const isOurs = (each: { name: string }): boolean => each.name.startsWith(`${worker}-`);
  const wrangler = (...args: string[]) =>
    spawnWrangler(["containers", "images", ...args], { cwd: root, env: account.env });

  const parts = {
    async applications() {
      const all = await remote.call("list applications", (sdk) =>
        Array.fromAsync(sdk.containers.applications.list(params)),
      );
      for (const { id } of all.filter(isOurs)) {
        await remote.call("delete an application", (sdk) => sdk.containers.applications.delete(id, params));
      }
    },
    async Worker() {
      if (!(await remote.live())) return;
      await remote.call("delete the Worker", (sdk) =>
        sdk.workers.scripts.delete(worker, { ...params, force: true }),
      );
    },
    async images() {
      const { stdout } = await wrangler("list", "--json");
      const repositories: { name: string; tags: string[] }[] = JSON.parse(/^\[.*/ms.exec(stdout)?.[0] ?? "");
      const images = repositories
        .filter(isOurs)
        .flatMap(({ name, tags }) => tags.map((tag) => `${name}:${tag}`));
      await Promise.all(images.map((image) => wrangler("delete", image)));
    },
  };
  const left: string[] = [];
  for (const [part, removePart] of Object.entries(parts)) {
    await removePart().catch((error) => left.push(`${part}: ${messageOf(error)}`));
  }
  remove();
  if (left.length > 0) throw new Error(`Delete what is left of ${worker} by hand.\n${left.join("\n")}`);
}
