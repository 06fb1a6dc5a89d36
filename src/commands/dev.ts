import { defineCommand } from "../cli/command.ts";
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { count, readFlag } from "../protocol/values.ts";
import { plain } from "../ui/text.ts";

export const dev = defineCommand({
  usage: "dev",
  summary: "Run the Worker and its fleet on this machine",
  options: {
    port: { type: "string", requiresArg: true, describe: "Port to serve on (usually 8787), or 0 for any" },
    engine: {
      choices: ["process", "docker"],
      requiresArg: true,
      describe: "What runs the containers: Docker if it answers, else local processes",
    },
    command: {
      type: "string",
      requiresArg: true,
      describe: "Shell command to run as each container, in place of the Dockerfile's",
    },
    var: { type: "string", array: true, requiresArg: true, describe: "Set a Worker var, as KEY:VALUE" },
    fresh: { type: "boolean", describe: "Drop the fleet's saved state first" },
    "admin-path": { type: "string", requiresArg: true, describe: "The fleet's adminPath, if you moved it" },
  },
  passThrough: true,
  examples: [
    ["dev", "Start the fleet, and follow edits to the Worker and the app"],
    ["dev --var MIN_CONTAINERS:1 --var SCALE_DOWN_IDLE_TIME:10s", "Try other settings"],
    ['dev --command "python3 app.py"', "Run this as each container, without Docker"],
    ["dev -- --inspector-port 9229", "Pass arguments on to `wrangler dev`"],
  ],
  async run(args, { output, signal }) {
    const port = args.port === undefined ? undefined : readFlag("--port", count(0, 65_535), args.port);
    const { runDev } = await import("../local/dev.ts");
    const { eventLine } = await import("../ui/events.ts");
    await runDev(
      {
        config: args.config,
        env: args.env,
        port,
        engine: args.engine,
        command: args.command,
        vars: args.var ?? [],
        fresh: args.fresh ?? false,
        adminPath: (args["admin-path"] ?? DEFAULT_ADMIN_PATH).replace(/^\/*(.*?)\/*$/, "/$1"),
        wranglerArgs: args.passThrough,
      },
      {
        onWranglerOutput: (line) => output.note(line),
        onEvent: (event) =>
          output.note(
            `${output.noteStyle.cyan(`[${plain(event.fleet)}]`)} ${eventLine(event, output.noteStyle)}`,
          ),
        onContainerOutput: (id, line) => output.note(`${output.noteStyle.cyan(`[${plain(id)}]`)} ${line}`),
        onEdit: (message) => output.note(plain(message)),
        onProblem: (message) => output.warn(plain(message)),
        onReady: (ready) =>
          output.item(ready, (style) => {
            const containers = ready.engine === "docker" ? "in Docker" : "as local processes";
            return `${style.green("Ready")} on ${style.bold(ready.url)}, with containers ${containers}.`;
          }),
      },
      signal,
    );
  },
});
