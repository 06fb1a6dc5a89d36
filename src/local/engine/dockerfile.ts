// What a Dockerfile says about running its image. RUN is never run, so built files must exist here already.
import { globSync, statSync } from "node:fs";
import path from "node:path";
import {
  type Copy,
  DockerfileParser,
  type From,
  type Instruction,
  type PropertyInstruction,
} from "dockerfile-ast";
import { expand } from "../../project/expand.ts";
import type { Build } from "./types.ts";

/** A file or folder of this machine, and where COPY puts it. */
interface Mount {
  imagePath: string;
  hostPath: string;
}

/** Words in exec form, a script in shell form. */
export type Command = string[] | string;

export interface Stage {
  workDir: string;
  env: Record<string, string>;
  /** The latest first. */
  mounts: Mount[];
  entrypoint?: Command;
  cmd?: Command;
}

const EMPTY: Stage = { workDir: "/", env: {}, mounts: [] };

function execForm(text: string): string[] | undefined {
  try {
    const words: unknown = JSON.parse(text);
    return Array.isArray(words) ? words.map(String) : undefined;
  } catch {
    return undefined;
  }
}

function commandOf(instruction: Instruction): Command {
  const text = instruction.getArgumentsContent() ?? "";
  return execForm(text) ?? text;
}

function propertiesOf(
  instruction: Instruction,
  variables: Record<string, string>,
): [string, string | undefined][] {
  return (instruction as PropertyInstruction).getProperties().map((property) => {
    const value = property.getValue() ?? undefined;
    const literal = value === undefined || property.getUnescapedValue()?.startsWith("'");
    return [property.getName(), literal ? value : expand(value, (key) => variables[key])];
  });
}

function kindOf(hostPath: string): "folder" | "file" | undefined {
  try {
    return statSync(hostPath).isDirectory() ? "folder" : "file";
  } catch {
    return undefined;
  }
}

function below(parent: string, child: string): string | undefined {
  const rest = path.posix.relative(parent, child);
  return rest.split("/")[0] === ".." ? undefined : rest;
}

/** Where a path of the image is on this machine, if it was copied from something that exists. */
export function hostPathOf({ mounts, workDir }: Stage, imagePath: string): string | undefined {
  const wanted = path.posix.resolve(workDir, imagePath);
  for (const mount of mounts) {
    const rest = below(mount.imagePath, wanted);
    if (rest !== undefined && kindOf(path.join(mount.hostPath, rest))) return path.join(mount.hostPath, rest);
  }
  return undefined;
}

/** The folder that stands for WORKDIR: the one copied there, else the one whose files were. */
export function workFolderOf(stage: Stage): string | undefined {
  const inside = stage.mounts.find(({ imagePath }) => path.posix.dirname(imagePath) === stage.workDir);
  return hostPathOf(stage, ".") ?? (inside && path.dirname(inside.hostPath));
}

function mountsOf(words: string[], workDir: string, find: (source: string) => string[]): Mount[] {
  const target = words.at(-1) ?? ".";
  const imagePath = path.posix.resolve(workDir, target);
  const intoFolder = /(^|\/)\.?$/.test(target) || imagePath === workDir;
  return words
    .slice(0, -1)
    .flatMap(find)
    .map((hostPath) => {
      const keepsName = intoFolder && kindOf(hostPath) === "file";
      return {
        hostPath,
        imagePath: keepsName ? path.posix.join(imagePath, path.basename(hostPath)) : imagePath,
      };
    });
}

/** Reads a Dockerfile through to its last stage. */
export function readDockerfile({ dockerfile, context, args: given }: Build): Stage {
  const stages = new Map<string, Stage>();
  const args: Record<string, string> = {};
  let stage = { ...EMPTY };
  let stageCount = 0;
  let cmdIsInherited = false;

  const inContext = (source: string): string[] => {
    const pattern = path.join(".", source);
    // A glob never matches the folder that it starts in.
    const matches = path.resolve(context, pattern) === context ? ["."] : globSync(pattern, { cwd: context });
    return matches.map((match) => path.resolve(context, match));
  };

  for (const instruction of DockerfileParser.parse(dockerfile).getInstructions()) {
    const variables = { ...args, ...stage.env };
    const words = (): string[] => {
      const plainWords = instruction.getArguments().map((argument) => argument.getValue());
      return (execForm(plainWords.join(" ")) ?? plainWords).map((word) =>
        expand(word, (key) => variables[key]),
      );
    };
    switch (instruction.getKeyword()) {
      case "FROM": {
        stage = { ...(stages.get(words()[0]?.toLowerCase() ?? "") ?? EMPTY) };
        cmdIsInherited = true;
        stages.set(String(stageCount++), stage);
        const name = (instruction as From).getBuildStage();
        if (name) stages.set(name.toLowerCase(), stage);
        break;
      }
      case "ARG":
        for (const [name, value] of propertiesOf(instruction, variables)) {
          args[name] = given[name] ?? value ?? args[name] ?? "";
        }
        break;
      case "ENV":
        for (const [name, value = ""] of propertiesOf(instruction, variables)) {
          stage.env = { ...stage.env, [name]: value };
        }
        break;
      case "WORKDIR":
        stage.workDir = path.posix.resolve(
          stage.workDir,
          words()
            .join(" ")
            .replace(/^"(.*)"$/, "$1"),
        );
        break;
      case "ADD":
      case "COPY": {
        const from = (instruction as Copy).getFlags().find((flag) => flag.getName() === "from");
        const origin = stages.get(from?.getValue()?.toLowerCase() ?? "") ?? EMPTY;
        const inStage = (source: string): string[] => {
          const imagePath = path.posix.resolve("/", source);
          const found = imagePath === origin.workDir ? workFolderOf(origin) : hostPathOf(origin, imagePath);
          return found === undefined ? [] : [found];
        };
        stage.mounts = [...mountsOf(words(), stage.workDir, from ? inStage : inContext), ...stage.mounts];
        break;
      }
      case "ENTRYPOINT":
        stage.entrypoint = commandOf(instruction);
        if (cmdIsInherited) stage.cmd = undefined;
        break;
      case "CMD":
        stage.cmd = commandOf(instruction);
        cmdIsInherited = false;
        break;
    }
  }
  return stage;
}
