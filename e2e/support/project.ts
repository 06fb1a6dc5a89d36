import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { type CliOptions, type CliResult, fleetctl } from "./cli.ts";

/** Contents by path. Anything but a string or a Buffer is written as JSON. */
export type Files = Record<string, unknown>;

export interface TempProject {
  root: string;
  write(files: Files): void;
  read(file: string): string;
  /** Runs the CLI in this project. */
  fleetctl(args: string[], env?: CliOptions["env"]): Promise<CliResult>;
  remove(): void;
}

/** A temporary project. Its path has a space and an accent, as users' paths do. */
export function makeProject(files: Files = {}): TempProject {
  const root = realpathSync(mkdtempSync(path.join(tmpdir(), "fleet é2e-")));
  const project: TempProject = {
    root,
    write(changes) {
      for (const [name, content] of Object.entries(changes)) {
        const file = path.join(root, name);
        mkdirSync(path.dirname(file), { recursive: true });
        writeFileSync(
          file,
          typeof content === "string" || Buffer.isBuffer(content)
            ? content
            : JSON.stringify(content, null, 2),
        );
      }
    },
    read: (file) => readFileSync(path.join(root, file), "utf8"),
    fleetctl: (args, env) => fleetctl(args, { cwd: root, env }),
    remove: () => rmSync(root, { recursive: true, force: true }),
  };
  project.write(files);
  return project;
}
