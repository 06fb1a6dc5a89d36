import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import path from "node:path";

export const CHECKOUT = path.resolve(import.meta.dirname, "../..");

/** Stands for `npm install`: links each package that the folder's package.json names to this checkout's copy. */
export function linkDependencies(folder: string): void {
  const manifest = path.join(folder, "package.json");
  if (!existsSync(manifest)) return;
  const { dependencies, devDependencies } = JSON.parse(readFileSync(manifest, "utf8"));
  for (const name of Object.keys({ ...dependencies, ...devDependencies })) {
    const link = path.join(folder, "node_modules", name);
    mkdirSync(path.dirname(link), { recursive: true });
    symlinkSync(name === "cf-fleetctl" ? CHECKOUT : path.join(CHECKOUT, "node_modules", name), link);
  }
}
