// A user's machine: a Node, some tools, real installs, and nothing of this checkout on the PATH.
import { copyFileSync, mkdirSync } from "node:fs";
import path from "node:path";
import { execa, parseCommandString } from "execa";
import { afterAll, expect, vi } from "vitest";
import { fleetctl, makeProject, startDev } from "../support/index.ts";

export const CHECKOUT = path.resolve(import.meta.dirname, "../..");
export const INSTALLED = "node_modules/.bin/fleetctl";

const scratch = makeProject();
afterAll(scratch.remove);

/** `npm run` tells its children about this checkout. */
const FROM_NPM_RUN =
  /^(npm_(config_(user_agent|local_prefix|allow_scripts)|package|lifecycle)|(INIT_CWD|NODE(_PATH|_ENV)?)$)/;
const SYSTEM_PATH = process.env.PATH.split(":").filter((entry) => !entry.includes("node_modules"));

/** A new folder whose path has a space and an accent. */
export function folder(name, files = {}) {
  const root = path.join(scratch.root, name);
  const write = (changes) =>
    scratch.write(
      Object.fromEntries(Object.entries(changes).map(([file, text]) => [`${name}/${file}`, text])),
    );
  mkdirSync(root, { recursive: true });
  write(files);
  return { root, write, read: (file) => scratch.read(`${name}/${file}`) };
}

/** `bins` are the first folders of its PATH. */
export function machine(name, ...bins) {
  const inherited = Object.keys(process.env).filter((key) => FROM_NPM_RUN.test(key));
  const env = {
    ...Object.fromEntries(inherited.map((key) => [key, undefined])),
    PATH: [...bins, ...SYSTEM_PATH].join(":"),
    XDG_CACHE_HOME: folder(`caches/${name}`).root,
    NO_COLOR: "1",
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_SEND_ERROR_REPORTS: "false",
    WRANGLER_HIDE_BANNER: "true",
    CLOUDFLARE_CF_FETCH_ENABLED: "false",
    YARN_ENABLE_TELEMETRY: "0",
    DO_NOT_TRACK: "1",
    npm_config_audit: "false",
    npm_config_fund: "false",
    npm_config_prefer_offline: "true",
  };
  return {
    env,
    /** Fails if the command does. `words` are added as they are. */
    async run({ root }, command, ...words) {
      const [program, ...args] = parseCommandString(command);
      return execa(program, [...args, ...words], { cwd: root, env, stdin: "ignore", all: true });
    },
  };
}

/** The folder of a copy of the Node that runs these checks. */
export function currentNode() {
  const { root } = folder("node-current");
  copyFileSync(process.execPath, path.join(root, "node"));
  return root;
}

/** Installs these packages, and returns the folder of their programs. */
export async function installTools(name, dependencies) {
  const allowScripts = Object.fromEntries(Object.keys(dependencies).map((tool) => [tool, true]));
  const tools = folder(name, { "package.json": { private: true, dependencies, allowScripts } });
  await machine(name, path.dirname(process.execPath)).run(tools, "npm install");
  return path.join(tools.root, "node_modules/.bin");
}

export async function commitAll(user, project) {
  await user.run(project, "git init --quiet");
  await user.run(project, "git add --all");
  await user.run(project, "git -c user.name=test -c user.email=test@example.com commit --quiet -m all");
}

/** A Worker gets its fleet from this checkout's `init`, which installs too. Returns the report. */
export async function addFleet({ env }, { root }, ...args) {
  const { code, stdout, stderr } = await fleetctl(["init", "--yes", "--json", ...args], { cwd: root, env });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Runs the project's own `fleetctl dev` until `stats` shows the minimum ready and `visit` has had its URL. */
export async function underDev(user, project, visit, { command = INSTALLED, args = [] } = {}) {
  const dev = await startDev(project, { args, env: user.env, launcher: parseCommandString(command) });
  try {
    await visit(dev.url);
    await expectMinimumReady(
      async () => (await user.run(project, `${command} stats --json`, ...args)).stdout,
    );
  } finally {
    // Yarn passes no SIGINT on, since Ctrl-C reaches the whole group.
    await (command === INSTALLED ? dev.stop() : dev.kill("group"));
  }
}

export function expectMinimumReady(stats) {
  const states = async () => JSON.parse(await stats()).containers.map(({ state }) => state);
  return vi.waitFor(async () => expect(await states()).toEqual(["ready", "ready"]), { timeout: 60_000 });
}

export async function textAt(url) {
  return (await fetch(url)).text();
}
