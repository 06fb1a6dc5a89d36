import { type CommandGroup, defineCommand } from "../cli/command.ts";
import { DEPLOYED_OPTIONS, readEndpointFlags } from "../cli/deployed-flags.ts";
import { plain } from "../ui/text.ts";

const READ_OPTION = { read: { type: "boolean", describe: "The read-only token, FLEET_READ_TOKEN" } } as const;

const show = defineCommand({
  usage: "show",
  summary: "Print the token that is saved on this machine",
  options: { ...READ_OPTION, local: { type: "boolean", describe: "The dev fleet's token" } },
  examples: [["token show | gh secret set FLEETCTL_TOKEN", "Give it to GitHub Actions"]],
  async run(args, { output }) {
    const shown = (await import("../target/tokens.ts")).savedToken(args);
    if (shown.kind === "dev" && !args.local)
      output.warn("Nothing was deployed from here. This is the dev fleet's token.");
    output.result(shown, () => shown.token);
  },
});

const rotate = defineCommand({
  usage: "rotate",
  summary: "Give the deployed Worker a new token. The old one is not needed",
  options: {
    ...READ_OPTION,
    stdin: { type: "boolean", describe: "Take the new token from standard input" },
    header: DEPLOYED_OPTIONS.header,
  },
  examples: [
    ["token rotate", "Replace the admin token"],
    ["token rotate --read", "Make a token for dashboards and Prometheus"],
  ],
  async run(args, { output, signal }) {
    const [{ rotateToken }, { reporterFor }, { text }] = await Promise.all([
      import("../target/rotate.ts"),
      import("../ui/reporter.ts"),
      import("node:stream/consumers"),
    ]);
    const token = args.stdin ? await text(process.stdin) : undefined;
    const { headers } = await readEndpointFlags(args);
    const options = { ...args, token, headers, read: args.read ?? false };
    const rotation = await rotateToken(options, reporterFor(output, args.yes, signal), signal);
    const show = `fleetctl token show${args.read ? " --read" : ""}`;
    output.result(
      rotation,
      () => `${plain(rotation.worker)} has a new ${rotation.secret}. \`${show}\` prints it.`,
    );
  },
});

export const token: CommandGroup = {
  usage: "token",
  summary: "Show or replace a fleet's token",
  commands: [show, rotate],
};
