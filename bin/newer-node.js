// Finds a Node that can run the CLI, or fetches one.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { isNewEnough } from "./node-version.js";

const FETCHED_MAJOR = "24";
const WINDOWS = process.platform === "win32";

/**
 * @param {AbortSignal} signal ends a fetch
 * @returns {Promise<string>} the path of the executable
 */
export async function newerNode(signal) {
  const caches = process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || path.join(homedir(), ".cache");
  const home = path.resolve(caches, "fleetctl", `node-${FETCHED_MAJOR}-${process.arch}`);
  const found = installedAbove(path.dirname(fileURLToPath(import.meta.url))) || installedIn(home);
  if (found) return found;
  if (process.env.FLEETCTL_NO_NODE_DOWNLOAD)
    throw new Error("FLEETCTL_NO_NODE_DOWNLOAD forbids fetching one");
  console.error(
    `Node ${process.versions.node} is too old for fleetctl: fetching node@${FETCHED_MAJOR} with npm, once, ` +
      `into ${home} (FLEETCTL_NO_NODE_DOWNLOAD=1 forbids this).`,
  );
  await fetchInto(home, signal);
  return installedIn(home);
}

/**
 * The executable of npm's `node` package in this folder's node_modules, if it will do.
 * @param {string} folder
 */
function installedIn(folder) {
  const root = path.join(folder, "node_modules", "node");
  const executable = path.join(root, "bin", WINDOWS ? "node.exe" : "node");
  if (!existsSync(executable)) return undefined;
  const { version } = JSON.parse(readFileSync(path.join(root, "package.json"), "utf8"));
  return isNewEnough(version) ? executable : undefined;
}

/** @param {string} folder */
function installedAbove(folder) {
  const parent = path.dirname(folder);
  return installedIn(folder) || (parent === folder ? undefined : installedAbove(parent));
}

/**
 * Installs beside `home` and then renames, so that no launcher ever finds half a Node.
 * @param {string} home
 * @param {AbortSignal} signal
 */
async function fetchInto(home, signal) {
  mkdirSync(path.dirname(home), { recursive: true });
  const draft = mkdtempSync(`${home}-draft-`);
  try {
    const manifest = { private: true, dependencies: { node: FETCHED_MAJOR }, allowScripts: { node: true } };
    writeFileSync(path.join(draft, "package.json"), JSON.stringify(manifest));
    await npmInstall(draft, signal);
    const executable = installedIn(draft);
    if (!executable) throw new Error("npm did not run the install script that unpacks one");
    if (spawnSync(executable, ["--version"]).status !== 0)
      throw new Error("the one from npm does not run here");
    moveIn(draft, home);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

/**
 * @param {string} draft
 * @param {string} home
 */
function moveIn(draft, home) {
  try {
    renameSync(draft, home);
  } catch {
    // Either another launcher got there first, or a cache cleaner has left a part of an earlier one.
    if (installedIn(home)) return;
    rmSync(home, { recursive: true, force: true });
    renameSync(draft, home);
  }
}

/**
 * @param {string} folder
 * @param {AbortSignal} signal
 */
async function npmInstall(folder, signal) {
  const args = ["install", "--prefix=.", "--global=false", "--no-audit", "--no-fund", "--loglevel=error"];
  const options = { cwd: folder, stdio: ["ignore", "ignore", "inherit"] };
  // On Windows npm is a batch file, which only a shell can run.
  const npm = WINDOWS
    ? spawn(`npm ${args.join(" ")}`, { ...options, shell: true })
    : spawn("npm", args, options);
  signal.addEventListener("abort", () => npm.kill());
  const [code] = await once(npm, "exit").catch((error) => {
    throw new Error(`npm, which would fetch one, did not start (${error.code})`);
  });
  if (code !== 0) throw new Error("npm could not fetch one");
}
