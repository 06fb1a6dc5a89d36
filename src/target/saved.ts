// Where a project's fleets are and the tokens for them, in .fleetctl/ beside its wrangler config.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { adminUrl } from "../client/address.ts";
import { PRIVATE_FOLDER, type Project } from "../project/locate.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";

const FORMAT_VERSION = 1;

export type TargetKind = "dev" | "deployed";

export interface SavedTarget {
  /** Missing while a first deploy is under way: the token is saved before it is uploaded. */
  url?: string;
  /** Only ever sent to the origin of `url`. */
  token?: string;
  /** Other tokens that the Worker may accept: one that is being uploaded, or an old one that a rollback restores. */
  otherTokens?: string[];
  /** The value of FLEET_READ_TOKEN. */
  readToken?: string;
  /** The Cloudflare account and the Worker that all this belongs to. */
  account?: string;
  worker?: string;
  /** For `dev`: its process, while it runs. */
  pid?: number;
}

/** The project's private folder, made on first use. It keeps itself out of git. */
export function privateFolder(project: Project): string {
  const folder = path.join(project.root, PRIVATE_FOLDER);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(path.join(folder, ".gitignore"), "*\n");
  return folder;
}

/** Tells apart the configs and environments of one folder, in file names. */
export function projectKey({ configPath, env }: Project): string {
  const config = path.parse(configPath).name;
  return env === undefined ? config : `${config}@${encodeURIComponent(env)}`;
}

export function targetFile(project: Project, kind: TargetKind): string {
  return path.join(project.root, PRIVATE_FOLDER, `${projectKey(project)}.${kind}.json`);
}

export function readTarget(project: Project, kind: TargetKind): SavedTarget | undefined {
  return readTargetFile(targetFile(project, kind));
}

/** What is saved for every config and environment in the project's folder. */
export function savedDeployments({ root }: Project): SavedTarget[] {
  const folder = path.join(root, PRIVATE_FOLDER);
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.endsWith(".deployed.json"))
    .flatMap((name) => readTargetFile(path.join(folder, name)) ?? []);
}

export function isAt(target: SavedTarget | undefined, origin: string): boolean {
  return target?.url !== undefined && adminUrl(target.url).origin === origin;
}

function readTargetFile(file: string): SavedTarget | undefined {
  let saved: SavedTarget & { version?: unknown };
  try {
    saved = { ...JSON.parse(readFileSync(file, "utf8")) };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    // A parser's message quotes the file, and the file holds a token.
    const cause = error instanceof SyntaxError ? "it is not valid JSON" : messageOf(error);
    throw new FleetError(
      "failed",
      `Cannot read ${file}: ${cause}.`,
      "Mend it, or copy the token out and delete it.",
    );
  }
  const { version, ...target } = saved;
  if (version === FORMAT_VERSION) return target;
  throw new FleetError(
    "incompatible",
    `${file} has format ${version}, and this fleetctl reads format ${FORMAT_VERSION}.`,
    "Upgrade cf-fleetctl.",
  );
}

/** Merges `changes` into what is saved. A reader sees the old file or the new one, never a part. */
export function saveTarget(project: Project, kind: TargetKind, changes: SavedTarget): void {
  const content = { version: FORMAT_VERSION, ...readTarget(project, kind), ...changes };
  const draft = path.join(privateFolder(project), `${crypto.randomUUID()}.tmp`);
  writeFileSync(draft, `${JSON.stringify(content, null, 2)}\n`, { mode: 0o600 });
  renameSync(draft, targetFile(project, kind));
}

/** Renames the file to make room for another Worker's. It is not deleted, as it may have the only copy of a token. */
export function setTargetAside(project: Project, kind: TargetKind): void {
  const file = targetFile(project, kind);
  renameSync(file, `${file}.${Date.now()}.old`);
}

export function removeTarget(project: Project, kind: TargetKind): void {
  rmSync(targetFile(project, kind), { force: true });
}

export function isRunning({ pid }: SavedTarget): boolean {
  try {
    return pid !== undefined && process.kill(pid, 0);
  } catch {
    return false;
  }
}

export function newToken(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("base64url");
}

/** `FLEETCTL_TOKEN`, less the newline that files and secret stores leave on it. */
export function tokenFromEnvironment(): string | undefined {
  return process.env.FLEETCTL_TOKEN?.trim() || undefined;
}
