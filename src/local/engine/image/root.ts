// An image's files, laid out in a private folder. A folder that comes whole from the project is a link to it.
// Before anything is put inside such a link it becomes a real folder, so the project is never written to.
import {
  constants,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from "node:fs";
import path from "node:path";
import { ancestors } from "../../../project/locate.ts";
import { copiedIntoWorkDir, kindOf, type Stage } from "./stage.ts";

/** What an install leaves beside the manifest that it read. */
const DEPENDENCY_FOLDERS = ["node_modules", ".venv", "venv"];
/** The base image fills these too, so a path in one is the image's own only if a step put it there. */
const SYSTEM_FOLDER =
  /^\/((usr(\/local)?\/)?(s?bin|lib|share)|usr(\/local)?|var(\/(lib|log|run|cache|tmp))?|dev|etc(\/ssl(\/certs)?)?|home|opt|proc|root|run|tmp)?$/;
const ABSOLUTE_PATH = /(?<![\w.$)}/~*-])\/[\w.@+-]+(?:\/[\w.@+-]+)*/g;

export class Root {
  readonly #top: string;

  /** `workFolder` stands for WORKDIR, and brings along what the user has installed and built in it. */
  constructor(stage: Stage, workFolder: string | undefined, scratch: string) {
    this.#top = path.join(scratch, "root");
    mkdirSync(scratch, { recursive: true });
    if (workFolder) this.copy(workFolder, stage.workDir);
    else this.makeFolder(stage.workDir);
    for (const entry of stage.entries) {
      if (entry.kind === "copied") this.copy(entry.hostPath, entry.imagePath);
      if (entry.kind === "written") this.write(entry.imagePath, entry.text);
      if (entry.kind === "folder") this.makeFolder(entry.imagePath);
    }
    for (const folder of new Set(copiedIntoWorkDir(stage).map((each) => path.dirname(each)))) {
      for (const name of stage.skipped.length > 0 ? DEPENDENCY_FOLDERS : []) {
        const imagePath = path.join(stage.workDir, name);
        if (!this.has(imagePath)) this.copy(path.join(folder, name), imagePath);
      }
    }
    // Node looks for packages in every folder above a file, and a copy has left the project's behind.
    const above = workFolder ? [...ancestors(path.dirname(workFolder))] : [];
    const packages = above.map((folder) => path.join(folder, "node_modules")).find(existsSync);
    if (packages) symlinkSync(packages, path.join(scratch, "node_modules"));
  }

  /** Where a path of the image is in here. */
  at(imagePath: string): string {
    return path.join(this.#top, path.resolve("/", imagePath)).replace(/\/$/, "");
  }

  has(imagePath: string): boolean {
    return existsSync(this.at(imagePath));
  }

  /** Like `at`, but in the project if that is where the file is. A link to a file stays one, as a venv needs. */
  real(imagePath: string): string {
    const file = this.at(imagePath);
    const kind = kindOf(file);
    if (kind === undefined) return file;
    return kind === "folder"
      ? realpathSync(file)
      : path.join(realpathSync(path.dirname(file)), path.basename(file));
  }

  /** Whether a step made this path or a folder that holds it. Any other path means this machine's. */
  owns(imagePath: string): boolean {
    const nearest = [...ancestors(imagePath)].find((each) => this.has(each));
    return nearest !== undefined && !SYSTEM_FOLDER.test(nearest);
  }

  /** Points the image's absolute paths in a script or a config file at this folder. */
  translate(text: string): string {
    return text.replace(ABSOLUTE_PATH, (imagePath) =>
      this.owns(imagePath) ? this.#top + imagePath : imagePath,
    );
  }

  /** As COPY does, it replaces a file and merges a folder. */
  copy(hostPath: string, imagePath: string): void {
    const target = this.at(imagePath);
    const kind = kindOf(hostPath);
    if (kind === undefined || (existsSync(target) && realpathSync(target) === realpathSync(hostPath))) return;
    if (kind === "folder" && kindOf(target) === "folder" && readdirSync(target).length > 0) {
      for (const name of readdirSync(hostPath))
        this.copy(path.join(hostPath, name), path.join(imagePath, name));
    } else {
      bring(hostPath, this.#clear(imagePath));
    }
  }

  write(imagePath: string, text: string): void {
    writeFileSync(this.#clear(imagePath), text, { mode: 0o755 });
  }

  makeFolder(imagePath: string): void {
    if (!this.has(imagePath)) mkdirSync(this.#clear(imagePath));
  }

  /** Removes whatever is at a path, and turns any links above it into real folders. */
  #clear(imagePath: string): string {
    const parents = [...ancestors(path.resolve("/", imagePath))].slice(1).reverse();
    for (const folder of parents.map((parent) => this.at(parent))) {
      if (lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) continue;
      const linked = kindOf(folder) === "folder" ? realpathSync(folder) : undefined;
      remove(folder);
      mkdirSync(folder);
      if (linked)
        for (const name of readdirSync(linked)) bring(path.join(linked, name), path.join(folder, name));
    }
    remove(this.at(imagePath));
    return this.at(imagePath);
  }
}

/** A file is copied, because Node would look for a linked file's neighbours where the link leads. */
function bring(hostPath: string, target: string): void {
  if (lstatSync(hostPath).isFile()) copyFileSync(hostPath, target, constants.COPYFILE_FICLONE);
  else symlinkSync(hostPath, target);
}

/** Removes a link itself, never its target. */
function remove(file: string): void {
  const stats = lstatSync(file, { throwIfNoEntry: false });
  if (stats?.isDirectory()) rmSync(file, { recursive: true });
  else if (stats) unlinkSync(file);
}
