import { randomUUID } from "node:crypto";
import { chmodSync, cpSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { isNewEnough } from "../../bin/node-version.js";
import { RUN_MARK } from "../../e2e/support/cli.ts";
import { expectNoProcesses, makeProject } from "../../e2e/support/index.ts";

const TIMEOUT = { timeout: 20_000 };

/** Stands in for the CLI: says how it was run and which signals it gets, and ends on SIGHUP. */
const CLI = `
const args = process.argv.slice(2);
if (args[0] === "wait") {
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => console.log(signal));
  process.on("SIGHUP", () => process.exit(0));
  setInterval(() => {}, 1000);
}
const cache = process.getBuiltinModule("node:module").getCompileCacheDir();
console.log(JSON.stringify({ args, pid: process.pid, cache }));
if (args[0] === "exit") process.exit(Number(args[1]));
if (args[0] === "cat") process.stdin.pipe(process.stdout);
`;

/** Stands in for npm, and installs the Node that runs the tests. */
const NPM = `#!/bin/sh
echo "npm noise"
[ -z "$NPM_FAILS" ] || exit 1
[ -z "$NPM_HANGS" ] || exec sleep 600
mkdir -p node_modules/node/bin
echo '{"version":"24.0.0"}' > node_modules/node/package.json
ln -s "$REAL_NODE" node_modules/node/bin/node
`;

function installation({ running = "20.20.2", beside = "24.0.0" } = {}) {
  const project = makeProject({
    "node_modules/cf-fleetctl/package.json": { type: "module" },
    "node_modules/cf-fleetctl/dist/cli/main.js": CLI,
    "node_modules/node/package.json": { version: beside },
    "pretend.cjs": `Object.defineProperty(process.versions, "node", { value: "${running}" });`,
    "tools/npm": NPM,
  });
  const at = (file) => path.join(project.root, file);
  const mark = randomUUID();
  onTestFinished(() => expectNoProcesses(mark).finally(project.remove));
  cpSync(path.join(import.meta.dirname, "../../bin"), at("node_modules/cf-fleetctl/bin"), {
    recursive: true,
  });
  mkdirSync(at("node_modules/node/bin"));
  symlinkSync(process.execPath, at("node_modules/node/bin/node"));
  chmodSync(at("tools/npm"), 0o755);

  function launch(args, env = {}, input = "") {
    const child = execa(
      process.execPath,
      ["--require", at("pretend.cjs"), at("node_modules/cf-fleetctl/bin/fleetctl.js"), ...args],
      {
        env: {
          PATH: `${at("tools")}:${process.env.PATH}`,
          XDG_CACHE_HOME: at("cache"),
          REAL_NODE: process.execPath,
          FLEETCTL_NO_NODE_DOWNLOAD: undefined,
          [RUN_MARK]: mark,
          ...env,
        },
        input,
        detached: true,
        reject: false,
      },
    );
    const lines = [];
    child.stdout.on("data", (chunk) => lines.push(...String(chunk).trim().split("\n")));
    const started = async () => {
      await expect.poll(() => lines.length, TIMEOUT).toBeGreaterThan(0);
      return JSON.parse(lines[0]);
    };
    return { child, started, signals: () => lines.slice(1) };
  }
  return {
    launch,
    run: (...args) => launch(...args).child,
    cached: () => readdirSync(at("cache/fleetctl")),
    mark,
  };
}

test("the oldest Node that will do is 22.19", () => {
  const versions = ["9.30.0", "20.20.2", "22.9.0", "22.18.9", "22.19.0", "24.0.0", "100.0.0"];
  expect(versions.filter(isNewEnough)).toEqual(["22.19.0", "24.0.0", "100.0.0"]);
});

test("on a new enough Node the CLI runs in the launcher's process, with the compile cache", async () => {
  const { child, started } = installation({ running: "22.19.0" }).launch([]);
  expect(await started()).toMatchObject({ pid: child.pid, cache: expect.any(String) });
});

describe("on an old Node", () => {
  test("the one beside the package takes over in silence, with the arguments and the input", async () => {
    const args = ["cat", "a b", "$HOME", ""];
    const { child, started } = installation().launch(args, {}, "typed");
    const { stdout, stderr } = await child;
    expect(await started()).toMatchObject({ args });
    expect((await started()).pid).not.toBe(child.pid);
    expect({ echoed: stdout.split("\n")[1], stderr }).toEqual({ echoed: "typed", stderr: "" });
  });

  test("the exit code passes through", async () => {
    expect((await installation().run(["exit", "3"])).exitCode).toBe(3);
  });

  test("each signal arrives once, whether it is sent to the group or to the launcher", async () => {
    const { child, started, signals } = installation().launch(["wait"]);
    await started();
    const sent = [
      [-child.pid, "SIGINT"],
      [child.pid, "SIGTERM"],
      [child.pid, "SIGINT"],
      [-child.pid, "SIGTERM"],
      [-child.pid, "SIGINT"],
    ];
    for (const [count, [target, signal]] of sent.entries()) {
      process.kill(target, signal);
      await expect.poll(() => signals().length, TIMEOUT).toBeGreaterThan(count);
    }
    // Relayed behind all the others, so that any double has arrived by then.
    process.kill(child.pid, "SIGHUP");
    expect((await child).exitCode).toBe(0);
    expect(signals()).toEqual(sent.map(([, signal]) => signal));
  });

  test("the launcher ends by the signal that ended the CLI", async () => {
    const { child, started } = installation().launch(["wait"]);
    process.kill((await started()).pid, "SIGKILL");
    expect((await child).signal).toBe("SIGKILL");
  });

  test("the CLI does not outlive a launcher that is killed", async () => {
    const { launch, mark } = installation();
    const { child, started } = launch(["wait"]);
    await started();
    process.kill(child.pid, "SIGKILL");
    await expectNoProcesses(mark);
  });
});

describe("with no newer Node at hand", () => {
  const bare = () => installation({ beside: "18.0.0" });

  test("one is fetched, announced in one line on stderr, and remembered", async () => {
    const { run } = bare();
    const first = await run([]);
    expect(first.stderr).toMatch(/^Node 20\.20\.2 is too old.*FLEETCTL_NO_NODE_DOWNLOAD.*$/);
    expect(JSON.parse(first.stdout).args).toEqual([]);
    expect(await run([], { NPM_FAILS: "1", FLEETCTL_NO_NODE_DOWNLOAD: "1" })).toMatchObject({
      exitCode: 0,
      stderr: "",
    });
  });

  test("launchers that fetch at the same time all run", async () => {
    const { run, cached } = bare();
    const results = await Promise.all([run([]), run([]), run([])]);
    expect(results.map(({ exitCode }) => exitCode)).toEqual([0, 0, 0]);
    expect(cached()).toHaveLength(1);
  });

  test("the fetch can be refused", async () => {
    const { exitCode, stderr } = await bare().run([], { FLEETCTL_NO_NODE_DOWNLOAD: "1" });
    expect(exitCode).toBe(1);
    expect(stderr).toMatch(
      /^error: fleetctl needs Node 22\.19.*FLEETCTL_NO_NODE_DOWNLOAD.*Install a current Node.*$/,
    );
  });

  test("a fetch that fails says so and leaves nothing", async () => {
    const { run, cached } = bare();
    expect(await run([], { NPM_FAILS: "1" })).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining("npm could not fetch"),
    });
    expect(cached()).toEqual([]);
  });

  test("a fetch that is interrupted leaves nothing", async () => {
    const { run, cached } = bare();
    const child = run([], { NPM_HANGS: "1" });
    await expect.poll(cached, TIMEOUT).toHaveLength(1);
    process.kill(child.pid, "SIGTERM");
    expect((await child).exitCode).toBe(130);
    expect(cached()).toEqual([]);
  });
});
