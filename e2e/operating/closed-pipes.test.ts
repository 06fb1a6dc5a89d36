// Each command writes to a real pipe whose reader is already gone.
import { expect, test } from "vitest";
import { containerOf, startStandIn, statsWith } from "../../test/client/stand-in.ts";
import { expectNoProcesses, fleetctl, fleetFiles, makeProject, spawnCli } from "../support/index.ts";
import { LAUNCHER } from "./terminal.ts";

/** Descriptor 3 is the pipe. The shell waits for its reader to end, so no write can succeed by being early. */
function closing(redirection: string): string[] {
  const script = `pipe=$(mktemp -u); mkfifo "$pipe"; true <"$pipe" & exec 3>"$pipe"; wait; rm "$pipe"; exec "$@" ${redirection} 3>&-`;
  return ["sh", "-c", script, "sh", process.execPath, LAUNCHER];
}

async function fleetThatStaysSmall() {
  const stats = statsWith([containerOf(1), containerOf(2)]);
  const fleet = await startStandIn({ ...stats, target: { ...stats.target, containers: 3 } });
  fleet.methods.scale = () => ({ changes: [], after: stats.config, containers: { before: 2, after: 3 } });
  return fleet;
}

test.for([
  ["gate --for 0", 0],
  ["gate --for 0 --min-ready 3 --timeout 1s", 3],
  ["scale --min 3 --wait --timeout 1s", 4],
  ["stats", 0],
  ["--help", 0],
  ["scale --min many", 2],
] as const)("`%s` exits with %i, whoever reads its output", async ([line, code]) => {
  const { env } = await fleetThatStaysSmall();
  const codes = ["", ">&3", "2>&3", ">&3 2>&3"].map(
    async (redirection) => (await fleetctl(line.split(" "), { env, launcher: closing(redirection) })).code,
  );
  expect(await Promise.all(codes)).toEqual([code, code, code, code]);
});

test.for(["tail --since 1h", "tail --since 1h --format json", "stats --watch"])(
  "`%s` ends quietly when its reader has gone",
  async (line) => {
    const fleet = await fleetThatStaysSmall();
    // Longer than a stream's buffer, so that the command waits for the reader to catch up.
    fleet.emit({ reason: "x".repeat(100_000) });
    const { code, stderr } = await fleetctl(line.split(" "), { env: fleet.env, launcher: closing(">&3") });
    expect(code).toBe(0);
    expect(stderr).not.toMatch(/error|pipe|interrupted/i);
  },
);

test("`dev` stops all that it started when nobody reads its ready line", async ({ onTestFinished }) => {
  const project = makeProject(fleetFiles());
  onTestFinished(() => project.remove());
  const { result, mark } = spawnCli(["dev", "--port=0"], {
    cwd: project.root,
    launcher: closing(">&3 2>&3"),
  });
  expect((await result).code).toBe(0);
  await expectNoProcesses(mark);
});
