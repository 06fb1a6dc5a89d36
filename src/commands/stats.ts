import { defineCommand } from "../cli/command.ts";
import { connect, TARGET_OPTIONS } from "../cli/target.ts";

export const stats = defineCommand({
  usage: "stats",
  summary: "Show what the fleet is doing, and why",
  options: {
    watch: {
      alias: "w",
      type: "boolean",
      describe: "A live dashboard, or when piped a line for each change",
    },
    "read-only": { type: "boolean", describe: "Turn off the dashboard's keys that change the fleet" },
    ...TARGET_OPTIONS,
  },
  examples: [
    ["stats", "Containers, load, queue, settings and the last decision"],
    ["stats --watch", "The dashboard"],
    ["stats --json", "Everything, for scripts"],
  ],
  async run(args, { output, signal }) {
    const target = await connect(args, signal);
    if (args.watch) {
      const { watch } = await import("../operate/watch.ts");
      return watch(target, args["read-only"] ?? false, output, signal);
    }
    const { showStats } = await import("../operate/stats.ts");
    await showStats(target.client, args.fleet === undefined, output);
  },
});
