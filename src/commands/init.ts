import { defineCommand } from "../cli/command.ts";
import { TEMPLATE_NAMES } from "../init/template-table.ts";

export const init = defineCommand({
  usage: "init [dir]",
  summary: "Start a project with a fleet, or add one to your Worker",
  positionals: {
    dir: {
      type: "string",
      describe: "The project's folder. By default the project you are in, or else here",
    },
  },
  options: {
    adopt: { type: "string", requiresArg: true, describe: "Autoscale this Container class of your Worker" },
    template: {
      type: "string",
      choices: TEMPLATE_NAMES,
      requiresArg: true,
      describe: "What runs in the containers. By default your own image, or else node",
    },
    dockerfile: { type: "string", requiresArg: true, describe: "The Dockerfile to build" },
    image: { type: "string", requiresArg: true, describe: "The image to run, if it is in a registry" },
    name: { type: "string", requiresArg: true, describe: "A new Worker's name. By default the folder's" },
    ci: {
      type: "string",
      choices: ["github"],
      requiresArg: true,
      describe: "Also write a workflow that deploys",
    },
    install: { type: "boolean", default: true, describe: "Install dependencies; --no-install skips that" },
    upgrade: {
      type: "boolean",
      describe: "Upgrade a wrangler or plugin that is too old; --no-upgrade keeps it",
    },
    "dry-run": { type: "boolean", describe: "Show the diff and write nothing" },
  },
  examples: [
    ["init my-app --yes", "A new project with a Node app"],
    ["init my-app --template jobs", "One that runs background jobs"],
    ["init --adopt MyContainer", "Autoscale a class that you have"],
    ["init --dry-run", "See what would change in this Worker"],
    ["init --env staging", "Give that environment the fleet"],
    ["init --ci github", "Add a workflow that deploys behind the gate"],
  ],
  async run(args, { output, signal }) {
    const { init } = await import("../init/index.ts");
    await init({ ...args, yes: args.yes ?? false, dryRun: args["dry-run"] ?? false }, output, signal);
  },
});
