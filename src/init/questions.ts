import { existsSync, readdirSync } from "node:fs";
import path from "node:path";
import * as prompts from "@clack/prompts";
import { FleetError } from "../protocol/errors.ts";
import { plain } from "../ui/text.ts";
import { hasDockerfile, type ImageChoice, type ImageRequest } from "./image.ts";
import { TEMPLATE_NAMES, TEMPLATES, type TemplateName } from "./template-table.ts";
import { isWorkerName, WORKER_NAME_RULE, workerNameFor } from "./worker-name.ts";

/** The questions of `init`. They are commentary, so they go to stderr. */
export class Questions {
  readonly #common: { output: NodeJS.WriteStream; signal: AbortSignal };

  constructor(signal: AbortSignal) {
    this.#common = { output: process.stderr, signal };
  }

  async folder(): Promise<string> {
    const isEmpty = readdirSync(".").every((name) => name.startsWith("."));
    const usual = isEmpty || existsSync("package.json") || hasDockerfile(".") ? "." : "my-fleet";
    const message = "Which folder is the project for?";
    return answer(
      await prompts.text({ ...this.#common, message, placeholder: usual, defaultValue: usual }),
    ).trim();
  }

  async name(folder: string): Promise<string> {
    const usual = workerNameFor(path.resolve(folder));
    return answer(
      await prompts.text({
        ...this.#common,
        message: "What is the Worker called?",
        placeholder: usual,
        defaultValue: usual,
        validate: (name) => (!name || isWorkerName(name) ? undefined : WORKER_NAME_RULE),
      }),
    );
  }

  async template(folder: string): Promise<TemplateName> {
    return answer(
      await prompts.select<TemplateName>({
        ...this.#common,
        message: "What runs in the containers?",
        options: TEMPLATE_NAMES.map((value) => ({
          value,
          label: `${value.padEnd(8)} ${TEMPLATES[value].summary}`,
        })),
        initialValue: hasDockerfile(folder) ? "docker" : "node",
      }),
    );
  }

  /** Gives nothing if the user wants a new class instead. */
  async adopt(classes: string[]): Promise<string | undefined> {
    const options = [
      ...classes.map((name) => ({
        value: name,
        label: `Autoscale ${plain(name)}, and send its routes through the fleet`,
      })),
      { value: "", label: "Add a fleet beside what is there" },
    ];
    const message = "This Worker runs containers already. What should the fleet be?";
    return answer(await prompts.select({ ...this.#common, message, options })) || undefined;
  }

  async image(choices: ImageChoice[]): Promise<ImageRequest> {
    const options = choices.map(({ label, request }) => ({ label: plain(label), value: request }));
    return answer(
      await prompts.select<ImageRequest>({
        ...this.#common,
        message: "Which image does the fleet run?",
        options,
      }),
    );
  }

  async agree(message: string): Promise<boolean> {
    return answer(await prompts.confirm({ ...this.#common, message }));
  }

  async confirm(): Promise<void> {
    if (!(await this.agree("Make these changes?"))) throw declined();
  }
}

function answer<T>(value: T): Exclude<T, symbol> {
  if (prompts.isCancel(value)) throw declined();
  return value as Exclude<T, symbol>;
}

function declined(): FleetError {
  return new FleetError("interrupted", "Nothing was changed.");
}
