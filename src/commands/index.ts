import type { Command, CommandGroup } from "../cli/command.ts";
import { dev } from "./dev.ts";
import { init } from "./init.ts";

/** In the order of `fleetctl --help`. */
export const COMMANDS: (Command | CommandGroup)[] = [init, dev];
