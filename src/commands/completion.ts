import { defineCommand } from "../cli/command.ts";
import { COMPLETION_SCRIPTS, complete } from "../cli/completion.ts";
import { oneOf, readFlag } from "../protocol/values.ts";

const SHELLS = ["bash", "zsh", "fish"] as const;

export const completion = defineCommand({
  usage: "completion [shell]",
  summary: "Print the script that completes commands and flags in your shell",
  positionals: { shell: { type: "string", choices: SHELLS, describe: "By default the one in $SHELL" } },
  passThrough: true,
  examples: [
    ["completion bash >> ~/.bashrc", "For bash"],
    ["completion zsh >> ~/.zshrc", "For zsh, after compinit"],
    ["completion fish > ~/.config/fish/completions/fleetctl.fish", "For fish"],
  ],
  async run(args, { output }) {
    if (args.passThrough.length > 0) {
      const found = complete(args.passThrough, (await import("./index.ts")).COMMANDS);
      return output.result(found, () =>
        found.map(({ word, summary }) => `${word}\t${summary}`.trimEnd()).join("\n"),
      );
    }
    const shell = readFlag(
      "The shell",
      oneOf(...SHELLS),
      args.shell ?? (process.env.SHELL ?? "bash").split("/").at(-1),
    );
    output.result({ shell, script: COMPLETION_SCRIPTS[shell] }, () => COMPLETION_SCRIPTS[shell]);
  },
});
