// Finds edits by looking again and again. Unlike the system's events, that can leave out node_modules, works on
// every kind of mount, and follows a folder that a build deletes and makes again.
import { createHash } from "node:crypto";
import { readdir, readFile, stat } from "node:fs/promises";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const SHORTEST_INTERVAL = 300;
/** Wait this many times as long as a scan took, so that polling takes at most a tenth of the time. */
const REST_FACTOR = 9;
const LARGEST_HASHED = 1024 * 1024;

export interface Watched {
  /** A file or a folder, which need not exist. */
  path: string;
  /** Whether to leave out something inside it. */
  ignores?(file: string, isFolder: boolean): boolean;
}

export interface Change {
  file: string;
  /** Undefined if it was deleted. */
  modifiedAt: number | undefined;
  isNew: boolean;
}

interface Version {
  modifiedAt: number;
  size: number;
  /** A file that is saved or built again with the same content has not changed. */
  digest: string;
}

type Snapshot = Map<string, Version>;

/** Notes how the files are now. The result yields each batch of changes, once they have stopped coming. */
export async function pollChanges(
  list: () => Watched[],
  signal: AbortSignal,
): Promise<AsyncGenerator<Change[]>> {
  let reported = await scan(list(), new Map());
  async function* changes(): AsyncGenerator<Change[]> {
    let latest = reported;
    let interval = SHORTEST_INTERVAL;
    while (await sleep(interval, true, { signal }).catch(() => false)) {
      const began = performance.now();
      const previous = latest;
      latest = await scan(list(), previous);
      interval = Math.max(SHORTEST_INTERVAL, (performance.now() - began) * REST_FACTOR);
      if (differences(previous, latest).length > 0) continue;
      const batch = differences(reported, latest);
      reported = latest;
      if (batch.length > 0) yield batch;
    }
  }
  return changes();
}

function differences(before: Snapshot, after: Snapshot): Change[] {
  return [...new Set([...after.keys(), ...before.keys()])]
    .filter((file) => before.get(file)?.digest !== after.get(file)?.digest)
    .map((file) => ({ file, modifiedAt: after.get(file)?.modifiedAt, isNew: !before.has(file) }));
}

async function scan(watched: Watched[], previous: Snapshot): Promise<Snapshot> {
  const snapshot: Snapshot = new Map();
  async function visit(file: string, ignores: Watched["ignores"]): Promise<void> {
    const stats = await stat(file);
    if (stats.isDirectory()) {
      for (const entry of await readdir(file, { withFileTypes: true })) {
        const inner = path.join(file, entry.name);
        if (!entry.isSymbolicLink() && !ignores?.(inner, entry.isDirectory()))
          await visit(inner, ignores).catch(gone);
      }
    } else if (stats.isFile()) {
      const { mtimeMs: modifiedAt, size } = stats;
      const known = previous.get(file);
      const isSame = known?.modifiedAt === modifiedAt && known.size === size;
      snapshot.set(
        file,
        isSame ? known : { modifiedAt, size, digest: await digestOf(file, size, modifiedAt) },
      );
    }
  }
  for (const each of watched) await visit(each.path, each.ignores).catch(gone);
  return snapshot;
}

async function digestOf(file: string, size: number, modifiedAt: number): Promise<string> {
  return size > LARGEST_HASHED
    ? `${size} ${modifiedAt}`
    : createHash("sha1")
        .update(await readFile(file))
        .digest("hex");
}

/** A file that cannot be read just now counts as absent. */
function gone(): void {}
