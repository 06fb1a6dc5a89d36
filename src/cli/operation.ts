// What the commands that change a fleet, and then wait for it, have in common.
import type { Options } from "yargs";
import type { Operation } from "../operate/wait.ts";
import { DAY } from "../protocol/duration.ts";
import { duration, readFlag } from "../protocol/values.ts";
import type { TargetArgs } from "../target/target.ts";
import { plain } from "../ui/text.ts";
import type { Context } from "./command.ts";
import { connect, TARGET_OPTIONS } from "./target.ts";

export const OPERATION_OPTIONS = {
  wait: { type: "boolean", default: true, describe: "Wait until it is done; --no-wait returns at once" },
  timeout: {
    type: "string",
    requiresArg: true,
    default: "10m",
    describe: "Stop waiting after this long and exit with 4, or 0 for no limit",
  },
  ...TARGET_OPTIONS,
} as const satisfies Record<string, Options>;

export const DRY_RUN_OPTION = {
  "dry-run": { type: "boolean", describe: "Show what would happen, and change nothing" },
} as const satisfies Record<string, Options>;

export function readTimeout(args: { timeout: string }): number {
  return readFlag("--timeout", duration(0, 7 * DAY), args.timeout);
}

export async function beginOperation(
  args: TargetArgs & { wait: boolean; timeout: string },
  { output, signal }: Context,
): Promise<Operation> {
  const timeout = readTimeout(args);
  const { client, name } = await connect(args, signal);
  return { client, name: plain(name), output, signal, wait: args.wait, timeout };
}
