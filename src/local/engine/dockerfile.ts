// What a Dockerfile says about running its image. RUN is never run, so built files must exist here already.
import path from "node:path";
import {
  type Copy,
  DockerfileParser,
  type From,
  type Instruction,
  type PropertyInstruction,
} from "dockerfile-ast";
import { shellQuote } from "../shell.ts";
import { isFolderTarget, place, type Source, sourcesInContext, sourcesInStage } from "./image/copy.ts";
import { expand } from "./image/expand.ts";
import { followRun } from "./image/run.ts";
import type { Command, Stage, Step } from "./image/stage.ts";
import type { Build } from "./types.ts";

export { hostPathOf, type Stage } from "./image/stage.ts";

const HERE_DOCUMENT = /<<(-?)(["']?)(\w+)\2/;
const FLAGS = /^(?:--\S+\s+)*/;
const DOWNLOAD_OR_ARCHIVE = /^(https?:|git@)|\.(tar(\.\w+)?|tgz)$/;

function emptyStage(base: Stage["base"]): Stage {
  return { base, workDir: "/", env: {}, entries: [], skipped: [], hasChmod: false };
}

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

/** The instruction after its keyword and flags, as one line, and the here-document that follows that line. */
function partsOf(
  instruction: Instruction,
  variables: Record<string, string>,
): { head: string; body?: string } {
  const [first = "", ...rest] = instruction
    .getTextContent()
    .replaceAll("\r\n", "\n")
    .split(/(?<!\\[ \t]*|^[ \t]*#.*)\n/m);
  const joined = first.replace(/^[ \t]*#.*\n/gm, "").replace(/\\[ \t]*\n/g, "");
  const head = joined.replace(/^\s*\w+\s+/, "").replace(FLAGS, "");
  const [, stripsTabs, quote, name] = HERE_DOCUMENT.exec(head) ?? [];
  if (name === undefined) return { head: [head, ...rest].join(" ") };
  const lines = instruction.getTextContent().split(/\r?\n/).slice(first.split("\n").length, -1);
  const body = lines.map((line) => `${stripsTabs ? line.replace(/^\t+/, "") : line}\n`).join("");
  // A script is expanded when its words are read.
  if (quote || (head.startsWith("<<") && instruction.getKeyword() === "RUN")) return { head, body };
  return {
    head,
    body: body
      .split("\\$")
      .map((piece) => expand(piece, (key) => variables[key]))
      .join("$"),
  };
}

function run(stage: Stage, step: Step, instruction: Instruction, variables: Record<string, string>): void {
  const { head, body } = partsOf(instruction, variables);
  if (body !== undefined && head.startsWith("<<")) followRun(stage, step, body, variables);
  else followRun(stage, step, execForm(head)?.map(shellWord).join(" ") ?? head, variables, body);
}

function shellWord(word: string): string {
  return /^[\w./=:@+-]+$/.test(word) ? word : shellQuote(word);
}

/** Reads a Dockerfile through to its last stage. */
export function readDockerfile({ dockerfile, context, args: given }: Build): Stage {
  const stages = new Map<string, Stage>();
  const args: Record<string, string> = {};
  let stage = emptyStage({ line: 1, text: "", image: "" });
  let stageCount = 0;
  let cmdIsInherited = false;

  for (const instruction of DockerfileParser.parse(dockerfile).getInstructions()) {
    const variables = { ...args, ...stage.env };
    const text =
      instruction
        .getTextContent()
        .split(/\\?\r?\n/)[0]
        ?.trim() ?? "";
    const step = { line: instruction.getRange().start.line + 1, text };
    const words = (): string[] => {
      const plainWords = instruction.getArguments().map((argument) => argument.getValue());
      return (execForm(plainWords.join(" ")) ?? plainWords).map((word) =>
        expand(word.replace(/^"(.*)"$/, "$1"), (key) => variables[key]),
      );
    };
    switch (instruction.getKeyword()) {
      case "FROM": {
        const image = words()[0]?.toLowerCase() ?? "";
        stage = { ...(stages.get(image) ?? emptyStage({ ...step, image })) };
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
      case "RUN":
        run(stage, step, instruction, variables);
        break;
      case "ADD":
      case "COPY": {
        const flag = (name: string): string | undefined =>
          (instruction as Copy)
            .getFlags()
            .find((each) => each.getName() === name)
            ?.getValue()
            ?.toLowerCase();
        const from = flag("from");
        const origin = from === undefined ? undefined : (stages.get(from) ?? emptyStage(stage.base));
        const { head, body } = partsOf(instruction, variables);
        const names = body === undefined ? words() : head.trim().split(/\s+/);
        const target = names.pop() ?? ".";
        const find = (name: string): Source[] => {
          if (body !== undefined) return [written(name, body)];
          if (origin) return sourcesInStage(origin, path.posix.resolve("/", name), step);
          if (instruction.getKeyword() === "COPY" || !DOWNLOAD_OR_ARCHIVE.test(name))
            return sourcesInContext(context, name, step);
          stage.skipped = [...stage.skipped, { ...step, folder: undefined }];
          return [];
        };
        const intoFolder = isFolderTarget(stage, target);
        for (const source of names.flatMap(find)) {
          const name = intoFolder && !source.isFolder ? source.name : ".";
          place(stage, source, path.posix.resolve(stage.workDir, target, name));
        }
        stage.skipped = [...new Set([...(origin?.skipped ?? []), ...stage.skipped])];
        stage.hasChmod ||= flag("chmod") !== undefined || origin?.hasChmod === true;
        break;
      }
      case "VOLUME":
        for (const folder of words()) {
          stage.entries = [...stage.entries, { kind: "folder", imagePath: path.posix.resolve("/", folder) }];
        }
        break;
      case "SHELL":
        stage.shell = words();
        break;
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

function written(marker: string, text: string): Source {
  const name = HERE_DOCUMENT.exec(marker)?.[3] ?? marker;
  return { name, isFolder: false, entries: [{ kind: "written", imagePath: "/", text }] };
}
