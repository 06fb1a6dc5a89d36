// What COPY, ADD and `cp` put where.
import { globSync } from "node:fs";
import path from "node:path";
import { below, type Entry, expectedPathOf, hostPathOf, kindOf, type Stage, type Step } from "./stage.ts";

const GLOB = /[*?[]/;

/** What a source names: entries by their paths below it, so that the source itself is at "/". */
export interface Source {
  name: string;
  isFolder: boolean;
  entries: Entry[];
}

function onHost(hostPath: string): Source {
  const entries: Entry[] = [{ kind: "copied", imagePath: "/", hostPath }];
  return { name: path.basename(hostPath), isFolder: kindOf(hostPath) === "folder", entries };
}

function missing(source: string, step: Step, expectedAt: string | undefined, isInstalled = false): Source {
  const entries: Entry[] = [{ kind: "missing", imagePath: "/", step, source, expectedAt, isInstalled }];
  return { name: path.basename(source), isFolder: false, entries };
}

export function sourcesInContext(context: string, source: string, step: Step): Source[] {
  const hostPath = path.join(context, source);
  if (kindOf(hostPath)) return [onHost(path.resolve(hostPath))];
  if (!GLOB.test(source)) return [missing(source, step, hostPath)];
  return globSync(path.join(".", source), { cwd: context }).map((match) => onHost(path.join(context, match)));
}

/** `source` is an absolute path. What the stage's RUN steps would build is taken from this machine. */
export function sourcesInStage(stage: Stage, source: string, step: Step): Source[] {
  const name = path.basename(source);
  if (GLOB.test(name)) {
    const folder = expectedPathOf(stage, path.dirname(source));
    const matches = folder ? sourcesInContext(folder, name, step) : [];
    // A star at the end is how Dockerfiles say "if it exists".
    return matches.length > 0 || name.endsWith("*")
      ? matches
      : [missing(source, step, folder && path.join(folder, name))];
  }
  const expectedAt = expectedPathOf(stage, source);
  const own = stage.entries.flatMap((entry) => {
    const rest = below(source, entry.imagePath);
    return rest === undefined ? [] : [{ ...entry, imagePath: `/${rest}` }];
  });
  const isMadeHere = own.length > 0 && source !== stage.workDir && !hostPathOf(stage, source);
  const found =
    expectedAt !== undefined && kindOf(expectedAt) && !isMadeHere ? onHost(expectedAt) : undefined;
  const isInstalled = stage.entries.length === 0 || /^\/(usr\/(local\/)?)?s?bin\//.test(source);
  if (!found && own.length === 0) return [missing(source, step, expectedAt, isInstalled)];
  const isFolder =
    found?.isFolder ?? own.some(({ kind, imagePath }) => kind === "folder" || imagePath !== "/");
  return [{ name, isFolder, entries: [...(found?.entries ?? []), ...own] }];
}

/** Whether a file that is copied to `target` goes into it, and keeps its name. */
export function isFolderTarget(stage: Stage, target: string): boolean {
  const imagePath = path.posix.resolve(stage.workDir, target);
  const hostPath = hostPathOf(stage, imagePath);
  return (
    /(^|\/)\.?$|^(\/usr(\/local)?)?\/s?bin$|^\/etc\/nginx(\/conf\.d)?$|^\/usr\/share\/nginx\/html$/.test(
      target,
    ) ||
    below(imagePath, stage.workDir) !== undefined ||
    (hostPath !== undefined && kindOf(hostPath) === "folder") ||
    stage.entries.some(
      (entry) =>
        below(imagePath, entry.imagePath) || (entry.kind === "folder" && entry.imagePath === imagePath),
    )
  );
}

/** Adds `source` to the stage, with its top at `imagePath`. */
export function place(stage: Stage, { entries }: Source, imagePath: string): void {
  const moved = entries.map((entry) => ({
    ...entry,
    imagePath: path.posix.resolve(imagePath, `.${entry.imagePath}`),
  }));
  stage.entries = [...stage.entries, ...moved];
}
