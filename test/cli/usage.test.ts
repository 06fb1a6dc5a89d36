import { describe, expect, test } from "vitest";
import type { Command } from "../../src/cli/command.ts";
import { complete } from "../../src/cli/completion.ts";
import { parse } from "../../src/cli/parser.ts";
import { COMMANDS } from "../../src/commands/index.ts";
import { EXIT_CODES } from "../../src/protocol/errors.ts";
import { Output } from "../../src/ui/output.ts";

/** Splits as a shell would, for plain words and double quotes. */
const wordsOf = (line: string) => (line.match(/"[^"]*"|\S+/g) ?? []).map((word) => word.replaceAll('"', ""));

describe("bad usage exits with 2 before any fleet is asked", () => {
  test.each([
    ["stat", 'There is no command "stat". Did you mean stats?'],
    ["scal --min 3", 'There is no command "scal". Did you mean scale?'],
    ["schedule lst", 'There is no command "schedule lst". Did you mean list?'],
    ["schedule", "Name a subcommand: add, list, remove."],
    ["scale --mni 3", "There is no flag --mni. Did you mean --min?"],
    ["scale --max-conn 3", "Did you mean --max-connections?"],
    ["scale 3", '"3" is one argument too many.'],
    ["scale", "There is no setting to change."],
    ["scale --min", "--min needs a value."],
    ["scale --min 1 --min 2", "--min is given more than once."],
    ["scale --min 1.5", '--min (MIN_CONTAINERS) cannot be "1.5". It must be a whole number from 0 to 10000.'],
    ["scale --idle 600", '--idle (SCALE_DOWN_IDLE_TIME) cannot be "600". It must be a duration'],
    ["scale --reset mim", 'There is no setting "mim".'],
    ['scale --reset ""', 'There is no setting "".'],
    ["scale --no-reset", "There is no flag --no-reset."],
    ["stats --local --url x", "--local does not go with --url."],
    ["drain", "Say in one way which containers to drain."],
    ["drain 3 --all", "Say in one way which containers to drain."],
    ["drain --selector FRA", '--selector cannot be "FRA". Write it as key=value'],
    ["drain -l location=FRA,location=AMS", "--selector names a key twice."],
    ["drain 3 --timeout 5", '--timeout cannot be "5".'],
    ["warm", "Give either a count or --stop."],
    ["warm 3 --stop", "Give either a count or --stop."],
    ["warm 0", 'The count cannot be "0". It must be a whole number from 1 to 10000.'],
    ["tail --type exitd", 'There is no event type "exitd". Did you mean exited?'],
    ["tail --format xml", '--format cannot be "xml". It must be one of pretty, json.'],
    ["tail --worker --no-follow", "The Worker's logs can only be followed live."],
    ["schedule add x", "--min and --for must be given."],
    ["schedule add x --min 1 --for 1h", "The schedule has no start."],
    ["schedule add x --min 1 --for 1h --at 9am --cron x", "--cron does not go with --at."],
  ])("%s", async (line, message) => {
    const context = { output: new Output(false), signal: AbortSignal.abort(new Error("A fleet was asked.")) };
    const error = await parse(wordsOf(line), COMMANDS)
      .then((found) => found?.command.run(found.args, context))
      .catch((thrown) => thrown);
    expect(`${error.message} ${error.hint}`).toContain(message);
    expect(EXIT_CODES[error.code]).toBe(2);
  });
});

test("every command has examples, and each example runs that command", async () => {
  const commands = COMMANDS.flatMap((entry): Command[] => ("commands" in entry ? entry.commands : [entry]));
  for (const command of commands) {
    expect(command.examples).not.toEqual([]);
    for (const [example] of command.examples) {
      const invocation = await parse(wordsOf(example.split(/ [>|&]/)[0] ?? ""), COMMANDS);
      expect(invocation?.command, example).toBe(command);
    }
  }
});

test.each([
  [["sc"], ["scale", "schedule"]],
  [["--env", "staging", "wa"], ["warm"]],
  [["schedule", "add", "x", "--d"], ["--days"]],
  [["restart", "--no"], ["--no-wait"]],
  [
    ["tail", "--format", ""],
    ["pretty", "json"],
  ],
  [["completion", "z"], ["zsh"]],
  [["stats", "-c", ""], []],
  [["dev", "--", "--"], []],
])("%j completes to %j", (words, expected) => {
  expect(complete(words, COMMANDS).map(({ word }) => word)).toEqual(expected);
});
