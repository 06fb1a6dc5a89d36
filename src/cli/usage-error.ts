// Rewords the parser's errors as a cause and a next step.
import { FleetError, quote } from "../protocol/errors.ts";
import { nearMatches } from "../protocol/words.ts";
import { nameOf, optionsAt, type Place } from "./command.ts";

function suggest(typed: string, names: string[], prefix: string): string {
  const longer = names.filter((name) => typed.length > 2 && name.startsWith(typed));
  const near = longer.length > 0 ? longer : nearMatches(typed, names).slice(0, 1);
  return near.length > 0 ? `Did you mean ${near.map((name) => prefix + name).join(" or ")}? ` : "";
}

export function usageError(complaint: string, argv: string[], path: string[], place: Place): FleetError {
  const help = `See \`${["fleetctl", ...path].join(" ")} --help\`.`;
  const unknown = /^Unknown arguments?: (.*)$/s.exec(complaint)?.[1]?.split(", ");
  if (unknown === undefined) return new FleetError("usage", reword(complaint), help);

  // The parser names unknown flags and words alike, without their dashes. A wrong command explains the rest.
  const word = unknown.find((name) => argv.includes(name));
  if (word !== undefined && "commands" in place) {
    const typed = argv.find((each) => unknown.includes(each)) ?? word;
    const hint = suggest(typed, place.commands.map(nameOf), "") + help;
    return new FleetError("usage", `There is no command ${quote([...path, typed].join(" "))}.`, hint);
  }
  const flag = unknown.find((name) => name !== word && !argv.includes(name));
  if (flag === undefined) return new FleetError("usage", `${quote(word)} is one argument too many.`, help);
  const hint = flag.length > 1 ? suggest(flag, Object.keys(optionsAt(place)), "--") + help : help;
  return new FleetError("usage", `There is no flag ${flag.length > 1 ? "--" : "-"}${flag}.`, hint);
}

const REWORDINGS: [RegExp, (...parts: string[]) => string][] = [
  [
    /^Not enough arguments following: (\S+)/,
    (_, flag = "") => `${flag.length > 1 ? "--" : "-"}${flag} needs a value`,
  ],
  [
    /^Missing required arguments?: (.*)/,
    (_, flags = "") => `--${flags.replaceAll(", ", " and --")} must be given`,
  ],
  [
    /^Arguments (\S+) and (\S+) are mutually exclusive/,
    (_, one, other) => `--${one} does not go with --${other}`,
  ],
  [/^Not enough non-option arguments.*/, () => "An argument is missing"],
  [
    /^Invalid values:\s+Argument: (\S+), Given: (.*), Choices: (.*)/,
    (_, flag, given, choices = "") =>
      `--${flag} cannot be ${given}. It must be one of ${choices.replaceAll('"', "")}`,
  ],
];

function reword(complaint: string): string {
  const [pattern, words] = REWORDINGS.find(([each]) => each.test(complaint)) ?? [];
  const parts = pattern?.exec(complaint);
  return `${parts && words ? words(...parts) : complaint.replace(/\.$/, "")}.`;
}
