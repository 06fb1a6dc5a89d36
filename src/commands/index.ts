import type { Command, CommandGroup } from "../cli/command.ts";

/** In the order of `fleetctl --help`. */
export const COMMANDS: (Command | CommandGroup)[] = [];
