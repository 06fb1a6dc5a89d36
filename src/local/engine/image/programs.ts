// Stand-ins for programs that an image has and this machine may not.
import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { kindOf } from "./stage.ts";

/** Where systems keep servers, which a user's PATH often leaves out. */
const SERVER_FOLDERS = ["/usr/local/sbin", "/usr/sbin"];

/** Init wrappers and user switches only run their command: the engine reaps processes, and apps run as this user. */
const SKIP_OPTIONS = 'while :; do case "$1" in -*) shift ;; *) exec "$@" ;; esac; done';
const SKIP_USER = 'shift; exec "$@"';
const WRAPPERS = { tini: SKIP_OPTIONS, "dumb-init": SKIP_OPTIONS, gosu: SKIP_USER, "su-exec": SKIP_USER };

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(path.delimiter), ...SERVER_FOLDERS];
  return folders.map((folder) => path.resolve(folder, name)).find((file) => kindOf(file) === "file");
}

/** Shell scripts by name, for the programs that a Dockerfile mentions. */
export function standInsFor(dockerfile: string): Record<string, string> {
  const lacksPython = dockerfile.includes("python") && !findProgram("python") && findProgram("python3");
  return {
    ...Object.fromEntries(Object.entries(WRAPPERS).filter(([name]) => dockerfile.includes(name))),
    ...(lacksPython && { python: 'exec python3 "$@"' }),
  };
}

export function writePrograms(folder: string, scripts: Record<string, string>): void {
  for (const [name, script] of Object.entries(scripts)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path.join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  }
}
