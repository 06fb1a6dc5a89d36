import yargs, { type Argv } from "yargs";
import { FleetError } from "../protocol/errors.ts";
import { RELEASE } from "../protocol/release.ts";
import {
  type Command,
  type CommandGroup,
  GLOBAL_OPTIONS,
  type GlobalArgs,
  nameOf,
  optionsAt,
  type Place,
} from "./command.ts";
import { usageError } from "./usage-error.ts";

type Args = Parameters<Command["run"]>[0];

export interface Invocation {
  command: Command;
  args: Args;
}

/** Thrown to exit yargs early. If a handler returns, yargs spends time formatting help that nobody asked for. */
class Found {
  readonly invocation: Invocation;

  constructor(invocation: Invocation) {
    this.invocation = invocation;
  }
}

/** Finds the command that `argv` asks for. There is none if yargs has answered by itself, as with `--help`. */
export async function parse(
  argv: string[],
  commands: (Command | CommandGroup)[],
): Promise<Invocation | undefined> {
  let path: string[] = [];
  let current: Place = { commands };

  function register(parent: Argv, entry: Command | CommandGroup, parents: string[]): void {
    const words = [...parents, nameOf(entry)];
    parent.command(
      entry.usage,
      entry.summary,
      (child) => {
        [path, current] = [words, entry];
        if (!("commands" in entry)) return describe(child, entry);
        for (const command of entry.commands) register(child, command, words);
        return child.demandCommand(1, `Name a subcommand: ${entry.commands.map(nameOf).join(", ")}`);
      },
      (parsed) => {
        if (!("commands" in entry)) throw new Found({ command: entry, args: tidy(parsed, entry) });
      },
    );
  }

  const cli = yargs(argv.length > 0 ? argv : ["--help"])
    .scriptName("fleetctl")
    .usage("$0 <command>\n\nAutoscaling for Cloudflare Containers")
    .parserConfiguration({
      "populate--": true,
      "dot-notation": false,
      "camel-case-expansion": false,
      "greedy-arrays": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
    })
    .locale("en")
    .options(GLOBAL_OPTIONS)
    .group([...Object.keys(GLOBAL_OPTIONS), "help", "version"], "Global options:")
    .version(RELEASE)
    .alias({ h: "help", v: "version" })
    .strict()
    .demandCommand(1, "Name a command")
    .wrap(Math.min(process.stdout.columns || 100, 110))
    .exitProcess(false)
    .fail((message, error) => {
      if (error instanceof FleetError) throw error;
      throw usageError(message ?? error.message, argv, path, current);
    });
  for (const entry of commands) register(cli, entry, []);
  try {
    await cli.parseAsync();
    return undefined;
  } catch (thrown) {
    if (thrown instanceof Found) return thrown.invocation;
    throw thrown;
  }
}

function describe(cli: Argv, command: Command): Argv {
  for (const [name, positional] of Object.entries(command.positionals ?? {}))
    cli.positional(name, positional);
  for (const [args, effect] of command.examples) cli.example(`$0 ${args}`, effect);
  // Named groups are listed in order, and before the global one.
  for (const [name, option] of Object.entries(command.options ?? {}))
    cli.option(name, { group: "Options:", ...option });
  return cli;
}

function tidy(parsed: Record<string, unknown>, command: Command): Args {
  const passThrough: GlobalArgs["passThrough"] = (parsed["--"] as string[] | undefined) ?? [];
  if (passThrough.length > 0 && !command.passThrough) {
    throw new FleetError("usage", "This command takes nothing after `--`.", "Remove it and what follows.");
  }
  for (const [name, option] of Object.entries(optionsAt(command))) {
    if ([parsed[name]].flat().includes(false) && option.type !== "boolean") {
      throw new FleetError("usage", `There is no flag --no-${name}.`, `Leave --${name} out instead.`);
    }
    if (Array.isArray(parsed[name]) && !option.array) {
      throw new FleetError("usage", `--${name} is given more than once.`, "Keep the one that you mean.");
    }
  }
  return { ...parsed, passThrough } as unknown as Args;
}
