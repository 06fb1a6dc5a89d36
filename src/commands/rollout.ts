import { type Command, type CommandGroup, defineCommand } from "../cli/command.ts";
import { beginOperation, OPERATION_OPTIONS } from "../cli/operation.ts";
import { connect, TARGET_OPTIONS } from "../cli/target.ts";

const status = defineCommand({
  usage: "status",
  summary: "Show the rollout, and how the new containers compare with the old",
  options: {
    ...OPERATION_OPTIONS,
    wait: { type: "boolean", default: false, describe: "Wait until it is done, and exit with 1 if it halts" },
  },
  examples: [
    ["rollout status", "Where it is, with both sides of each step"],
    ["rollout status --wait --timeout 1h", "Follow a rollout whose deploy has ended"],
  ],
  async run(args, context) {
    const { showRollout } = await import("../operate/rollout.ts");
    await showRollout(await beginOperation(args, context));
  },
});

const promote = defineCommand({
  usage: "promote",
  summary: "End the step, and go to the next",
  options: { full: { type: "boolean", describe: "Skip the remaining steps" }, ...TARGET_OPTIONS },
  examples: [
    ["rollout promote", "Give the new version its next share"],
    ["rollout promote --full", "Replace the old containers now"],
  ],
  async run(args, { output, signal }) {
    const { steerRollout } = await import("../operate/rollout.ts");
    await steerRollout("promote", await connect(args, signal), output, args.full);
  },
});

function steering(action: "pause" | "resume" | "abort", summary: string, example: string): Command {
  return defineCommand({
    usage: action,
    summary,
    options: TARGET_OPTIONS,
    examples: [[`rollout ${action}`, example]],
    async run(args, { output, signal }) {
      const { steerRollout } = await import("../operate/rollout.ts");
      await steerRollout(action, await connect(args, signal), output);
    },
  });
}

export const rollout: CommandGroup = {
  usage: "rollout",
  summary: "Follow and steer a rollout",
  commands: [
    status,
    steering("pause", "Keep the new version at its present share", "Stop the step's clock"),
    steering("resume", "Go on with a paused rollout", "The step runs for the rest of its time"),
    promote,
    steering("abort", "Send all new sessions to the old version at once", "No connection is closed"),
  ],
};
