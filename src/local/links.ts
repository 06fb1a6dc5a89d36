import { readlinkSync } from "node:fs";

/** Where a symbolic link points, if there is one. */
export function linkTarget(link: string): string | undefined {
  try {
    return readlinkSync(link);
  } catch {
    return undefined;
  }
}
