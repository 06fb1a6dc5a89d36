// One stage of a Dockerfile, as the engine understands it: which file of this machine is at which path.
import { statSync } from "node:fs";
import path from "node:path";

/** An instruction of the Dockerfile, for messages. */
export interface Step {
  line: number;
  text: string;
}

/** A step that the engine does not carry out. */
export interface SkippedStep extends Step {
  /** The folder of this machine in which the user could run it. */
  folder: string | undefined;
}

/** What a step puts at a path of the image. */
export type Entry = { imagePath: string } & (
  | { kind: "copied"; hostPath: string }
  | { kind: "written"; text: string }
  | { kind: "folder" }
  /** `expectedAt` is where a build on this machine would leave it. What is installed comes with a base image or a package. */
  | { kind: "missing"; step: Step; source: string; expectedAt: string | undefined; isInstalled: boolean }
);

/** Words in exec form, a script in shell form. */
export type Command = string[] | string;

export interface Stage {
  /** The FROM that names an image, not another stage. */
  base: Step & { image: string };
  workDir: string;
  env: Record<string, string>;
  /** In the order of the Dockerfile. */
  entries: Entry[];
  /** Its own, and those of the stages that it copies from. */
  skipped: SkippedStep[];
  /** Whether any step may have made a script executable. */
  hasChmod: boolean;
  shell?: string[];
  entrypoint?: Command;
  cmd?: Command;
}

export function kindOf(hostPath: string): "folder" | "file" | undefined {
  try {
    return statSync(hostPath).isDirectory() ? "folder" : "file";
  } catch {
    return undefined;
  }
}

/** The path of `child` relative to `parent`, or undefined if it is not inside. */
export function below(parent: string, child: string): string | undefined {
  const rest = path.posix.relative(parent, child);
  return rest.split("/")[0] === ".." ? undefined : rest;
}

/** Where a path of the image is on this machine, if it was copied from something that exists. */
export function hostPathOf({ entries, workDir }: Stage, imagePath: string): string | undefined {
  const wanted = path.posix.resolve(workDir, imagePath);
  for (const entry of entries.toReversed()) {
    const rest = below(entry.imagePath, wanted);
    if (entry.kind !== "copied" || rest === undefined) continue;
    const hostPath = path.join(entry.hostPath, rest);
    if (kindOf(hostPath)) return hostPath;
  }
  return undefined;
}

/** The folder that stands for WORKDIR: the one copied there, else the one whose files were. */
export function workFolderOf(stage: Stage): string | undefined {
  const [inside] = copiedIntoWorkDir(stage);
  return hostPathOf(stage, ".") ?? (inside && path.dirname(inside));
}

/** The files and folders of this machine that were copied straight into WORKDIR, under their own names. */
export function copiedIntoWorkDir({ entries, workDir }: Stage): string[] {
  return entries.flatMap((entry) =>
    entry.kind === "copied" && entry.imagePath === path.posix.join(workDir, path.basename(entry.hostPath))
      ? [entry.hostPath]
      : [],
  );
}

/** Where a path of the image is on this machine, or would be after a build in WORKDIR's folder. */
export function expectedPathOf(stage: Stage, imagePath: string): string | undefined {
  const isOfSystem = stage.workDir === "/" && /^\/(etc|go|home|opt|root|usr|var)\//.test(imagePath);
  const rest = isOfSystem ? undefined : below(stage.workDir, imagePath);
  const folder = workFolderOf(stage);
  return hostPathOf(stage, imagePath) ?? (rest !== undefined && folder ? path.join(folder, rest) : undefined);
}
