import { execa } from "execa";
import { expect, test } from "vitest";
import { LAUNCHER } from "./terminal.ts";

test("the bash script completes through the built CLI", async () => {
  const script = `
    fleetctl() { "$NODE" "$LAUNCHER" "$@"; }
    eval "$(fleetctl completion bash)"
    COMP_WORDS=(fleetctl schedule ""); COMP_CWORD=2; _fleetctl; echo "\${COMPREPLY[@]}"
    COMP_WORDS=(fleetctl drain --he 3); COMP_CWORD=2; _fleetctl; echo "\${COMPREPLY[@]}"`;
  const { stdout } = await execa("bash", ["-c", script], { env: { NODE: process.execPath, LAUNCHER } });
  expect(stdout.split("\n")).toEqual(["add list remove", "--header --help"]);
});
