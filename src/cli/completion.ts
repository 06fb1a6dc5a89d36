// Shell completion. The scripts only hand the typed words back to fleetctl, so they never go out of date.
import { type Command, type CommandGroup, nameOf, optionsAt, type Place } from "./command.ts";

export const COMPLETION_SCRIPTS = {
  bash: `_fleetctl() {
  local IFS=$'\\n'
  COMPREPLY=($(fleetctl completion -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null | cut -f1))
}
complete -o default -F _fleetctl fleetctl`,
  zsh: `#compdef fleetctl
_fleetctl() {
  local -a found
  found=(\${(f)"$(fleetctl completion -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then found=("\${(@)found/$'\\t'/:}"); _describe fleetctl found; else _files; fi
}
if [[ $funcstack[1] == _fleetctl ]]; then _fleetctl "$@"; else compdef _fleetctl fleetctl; fi`,
  fish: `function __fleetctl_complete
  set -l current (commandline -ct)
  fleetctl completion -- (commandline -opc)[2..] "$current" 2>/dev/null | string match -r '.+'
  or __fish_complete_path "$current"
end
complete -c fleetctl -f -a '(__fleetctl_complete)'`,
};

export interface Completion {
  word: string;
  summary: string;
}

/** What the last of `words` could become. With nothing, the shell offers file names. */
export function complete(words: string[], commands: (Command | CommandGroup)[]): Completion[] {
  const typed = words.at(-1) ?? "";
  const before = words.slice(0, -1);
  if (before.includes("--")) return [];
  let place: Place = { commands };
  for (const word of before) {
    if ("commands" in place) place = place.commands.find((entry) => nameOf(entry) === word) ?? place;
  }
  return candidatesAt(place, before.at(-1) ?? "", typed).filter(({ word }) => word.startsWith(typed));
}

function candidatesAt(place: Place, previous: string, typed: string): Completion[] {
  const options = Object.entries(optionsAt(place));
  const choices = (words: readonly unknown[] = []): Completion[] =>
    words.map((word) => ({ word: String(word), summary: "" }));
  const [, pending] =
    options.find(([name, { alias }]) => previous === `--${name}` || previous === `-${alias}`) ?? [];
  if (pending?.requiresArg) return choices(pending.choices);
  if (typed.startsWith("-")) {
    return options.map(([name, option]) => ({
      word: option.default === true ? `--no-${name}` : `--${name}`,
      summary: option.describe ?? "",
    }));
  }
  if ("commands" in place)
    return place.commands.map((entry) => ({ word: nameOf(entry), summary: entry.summary }));
  return choices(Object.values(place.positionals ?? {})[0]?.choices);
}
