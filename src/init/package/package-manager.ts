import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { stripVTControlCharacters } from "node:util";
import { detect, getUserAgent } from "package-manager-detector/detect";
import { ancestors, displayPath } from "../../project/locate.ts";
import { FleetError } from "../../protocol/errors.ts";

export interface PackageManager {
  name: string;
  /** Arguments that install and bring the lockfile up to date, even where CI is set. */
  install: string[];
  /** The command that installs just what the lockfile says. */
  frozen: string;
  /** Runs a program that the project has. It cannot fetch one, such as the unrelated package `fleetctl`. */
  exec: string;
}

const MANAGERS = {
  npm: { name: "npm", install: ["install"], frozen: "npm ci", exec: "npm exec --no --" },
  pnpm: {
    name: "pnpm",
    install: ["install", "--no-frozen-lockfile"],
    frozen: "pnpm install --frozen-lockfile",
    exec: "pnpm exec",
  },
  yarn: {
    name: "yarn",
    install: ["install"],
    frozen: "yarn install --frozen-lockfile",
    exec: "yarn run",
  },
  berry: {
    name: "yarn",
    install: ["install", "--no-immutable"],
    frozen: "yarn install --immutable",
    exec: "yarn run",
  },
  bun: {
    name: "bun",
    install: ["install"],
    frozen: "bun install --frozen-lockfile",
    exec: "bun run",
  },
} satisfies Record<string, PackageManager>;

/** The package manager with the nearest lockfile from `folder` up to `top`, or else the one that started fleetctl. */
export async function findPackageManager(folder: string, top: string): Promise<PackageManager> {
  const agent = (await detect({ cwd: folder, stopDir: top }))?.agent ?? getUserAgent() ?? "npm";
  const [name, variant] = agent.split("@");
  if (name === "yarn")
    return variant === "berry" || hasBerryLockfile(folder) ? MANAGERS.berry : MANAGERS.yarn;
  return name === "pnpm" || name === "bun" ? MANAGERS[name] : MANAGERS.npm;
}

function hasBerryLockfile(folder: string): boolean {
  const lockfile = [...ancestors(folder)]
    .map((above) => path.join(above, "yarn.lock"))
    .find((file) => existsSync(file));
  return lockfile !== undefined && readFileSync(lockfile, "utf8").includes("\n__metadata:");
}

export async function install(
  { name, install }: PackageManager,
  folder: string,
  signal: AbortSignal,
): Promise<void> {
  const { execa } = await import("execa");
  const result = await execa(name, install, {
    cwd: folder,
    // With NODE_ENV=production, the install would leave out devDependencies, and so fleetctl.
    env: { NODE_ENV: undefined },
    stdin: "ignore",
    all: true,
    reject: false,
    cancelSignal: signal,
  });
  if (!result.failed) return;
  const where = displayPath(folder) === "." ? "" : ` in ${displayPath(folder)}`;
  const hint = `The files are written. Finish with \`${name} install\`${where}.`;
  if (signal.aborted) throw new FleetError("interrupted", "Interrupted.", hint);
  if (result.code === "ENOENT")
    throw new FleetError("failed", `This project uses ${name}, which is not installed.`, hint);
  const ending = stripVTControlCharacters(result.all).trim().split(/\r?\n/).slice(-15);
  const message = [`${name} said:`, ...ending.map((line) => `  ${line}`), "The install failed."].join("\n");
  throw new FleetError("failed", message, hint, { cause: result });
}
