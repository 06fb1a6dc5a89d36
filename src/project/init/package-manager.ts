import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { stripVTControlCharacters } from "node:util";
import { detect } from "package-manager-detector/detect";
import { FleetError } from "../../protocol/errors.ts";
import { ancestors } from "../locate.ts";
import { shown } from "./changes.ts";

export interface PackageManager {
  name: string;
  /** Arguments that install and bring the lockfile up to date, even where CI is set. */
  install: string[];
  /** The command that installs just what the lockfile says. */
  frozen: string;
  /** The command that runs the project's own fleetctl, and cannot fetch the unrelated package of that name. */
  fleetctl: string;
}

const MANAGERS = {
  npm: { name: "npm", install: ["install"], frozen: "npm ci", fleetctl: "npm exec --no -- fleetctl" },
  pnpm: {
    name: "pnpm",
    install: ["install", "--no-frozen-lockfile"],
    frozen: "pnpm install --frozen-lockfile",
    fleetctl: "pnpm exec fleetctl",
  },
  yarn: {
    name: "yarn",
    install: ["install"],
    frozen: "yarn install --frozen-lockfile",
    fleetctl: "yarn run fleetctl",
  },
  berry: {
    name: "yarn",
    install: ["install", "--no-immutable"],
    frozen: "yarn install --immutable",
    fleetctl: "yarn run fleetctl",
  },
  bun: {
    name: "bun",
    install: ["install"],
    frozen: "bun install --frozen-lockfile",
    fleetctl: "bun run fleetctl",
  },
} satisfies Record<string, PackageManager>;

/** The one whose lockfile is nearest, in `folder` or above it up to `top`. */
export async function findPackageManager(folder: string, top: string): Promise<PackageManager> {
  const found = await detect({ cwd: folder, stopDir: top });
  if (found?.name === "yarn")
    return found.agent === "yarn@berry" || hasBerryLockfile(folder) ? MANAGERS.berry : MANAGERS.yarn;
  return found?.name === "pnpm" || found?.name === "bun" ? MANAGERS[found.name] : MANAGERS.npm;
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
    stdin: "ignore",
    all: true,
    reject: false,
    cancelSignal: signal,
  });
  if (!result.failed) return;
  const hint = `The files are written. Finish with \`${name} install\` in ${shown(folder)}.`;
  if (signal.aborted) throw new FleetError("interrupted", "Interrupted.", hint);
  if (result.code === "ENOENT")
    throw new FleetError("failed", `This project uses ${name}, which is not installed.`, hint);
  const ending = stripVTControlCharacters(result.all).trim().split(/\r?\n/).slice(-15).join("\n");
  throw new FleetError("failed", `\`${name} install\` failed:\n${ending}\n`, hint, { cause: result });
}
