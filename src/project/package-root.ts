import { existsSync } from "node:fs";
import path from "node:path";
import { ancestors } from "./locate.ts";

/** The folder of the cf-fleetctl that is running, whether from source or from dist/. */
export function packageRoot(): string {
  const root = [...ancestors(import.meta.dirname)].find((folder) =>
    existsSync(path.join(folder, "bin/fleetctl.js")),
  );
  if (root === undefined)
    throw new Error(`cf-fleetctl is incomplete: no launcher above ${import.meta.dirname}`);
  return root;
}
