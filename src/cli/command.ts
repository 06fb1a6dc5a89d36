import type { InferredOptionTypes, Options, PositionalOptions } from "yargs";
import type { Output } from "../ui/output.ts";

export const GLOBAL_OPTIONS = {
  config: { alias: "c", type: "string", requiresArg: true, describe: "Path to the wrangler config" },
  env: { alias: "e", type: "string", requiresArg: true, describe: "Wrangler environment" },
  cwd: { type: "string", requiresArg: true, describe: "Run as if started in this folder" },
  fleet: { type: "string", requiresArg: true, describe: "Which fleet, if the Worker has several" },
  json: { type: "boolean", describe: "Print JSON" },
  yes: { alias: "y", type: "boolean", describe: "Ask nothing" },
  verbose: { type: "boolean", describe: "Show stack traces and more detail" },
} as const satisfies Record<string, Options>;

export type GlobalArgs = InferredOptionTypes<typeof GLOBAL_OPTIONS> & {
  /** What followed `--`. */
  passThrough: string[];
};

export interface Context {
  output: Output;
  /** Aborts on Ctrl-C or SIGTERM, with an `interrupted` error as its reason. */
  signal: AbortSignal;
}

type OptionTable = Record<string, Options>;
type PositionalTable = Record<string, PositionalOptions>;

/**
 * A command as data. `run` throws to fail, and loads what it needs with `import()`, since
 * every command's declaration is read on every start.
 */
export interface Command<
  Flags extends OptionTable = OptionTable,
  Words extends PositionalTable = PositionalTable,
> {
  /** In yargs' notation, such as `drain [ids..]`. */
  usage: string;
  summary: string;
  positionals?: Words;
  options?: Flags;
  /** Whether arguments after `--` are accepted. */
  passThrough?: boolean;
  /** Pairs of arguments and what they do. */
  examples: [string, string][];
  run(
    args: InferredOptionTypes<Flags> & InferredOptionTypes<Words> & GlobalArgs,
    context: Context,
  ): Promise<void>;
}

export interface CommandGroup {
  usage: string;
  summary: string;
  commands: Command[];
}

/** The point that parsing has reached: a command, or a list of commands to choose from. */
export type Place = Command | { commands: (Command | CommandGroup)[] };

export function nameOf({ usage }: Command | CommandGroup): string {
  return usage.split(" ")[0] ?? usage;
}

/** Every option that is valid at a place, by its long name. */
export function optionsAt(place: Place): OptionTable {
  const help = { type: "boolean", describe: "Show help" } as const;
  return { ...("commands" in place ? {} : place.options), ...GLOBAL_OPTIONS, help };
}

export function defineCommand<
  const Flags extends OptionTable = Record<never, never>,
  const Words extends PositionalTable = Record<never, never>,
>(command: Command<Flags, Words>): Command {
  return command as unknown as Command;
}
