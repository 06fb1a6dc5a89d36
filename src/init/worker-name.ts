import path from "node:path";
import { FleetError, quote } from "../protocol/errors.ts";

/** A Worker's name is a label of its workers.dev address. */
const LONGEST = 63;

export const WORKER_NAME_RULE = `Use at most ${LONGEST} lower-case letters, digits and inner dashes.`;

export function isWorkerName(name: string): boolean {
  return name.length <= LONGEST && /^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/.test(name);
}

export function checkWorkerName(name: string): string {
  if (isWorkerName(name)) return name;
  throw new FleetError("usage", `--name cannot be ${quote(name)}.`, WORKER_NAME_RULE);
}

export function workerNameFor(folder: string): string {
  const letters = path.basename(folder).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  return (
    letters
      .replace(/[^a-z0-9]+/g, "-")
      .slice(0, LONGEST)
      .replace(/^-|-$/g, "") || "my-fleet"
  );
}
