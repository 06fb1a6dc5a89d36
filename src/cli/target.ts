import type { Options } from "yargs";
import type { Target, TargetArgs } from "../target/target.ts";

/** The flags of every command that talks to a running fleet. */
export const TARGET_OPTIONS = {
  url: {
    type: "string",
    requiresArg: true,
    group: "Target:",
    describe: "The fleet's URL [env: FLEETCTL_URL]",
  },
  local: { type: "boolean", conflicts: "url", group: "Target:", describe: "The project's running dev fleet" },
  header: {
    type: "string",
    array: true,
    requiresArg: true,
    group: "Target:",
    describe: 'An extra request header, as "Name: value"',
  },
} as const satisfies Record<string, Options>;

export async function connect(args: TargetArgs, signal: AbortSignal): Promise<Target> {
  return (await import("../target/target.ts")).connect(args, signal);
}
