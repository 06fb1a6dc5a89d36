import { describe, expect, onTestFinished, test } from "vitest";
import { fileWith } from "../test/simulate/support.ts";
import { fleetctl, startFleet } from "./support/index.ts";

const simulate = (...args: string[]) => fleetctl(["simulate", ...args]);
const RAMP = ["start,duration", ...Array.from({ length: 60 }, (_, second) => `${second},120`)].join("\n");

describe("fleetctl simulate", () => {
  test("prices a file under the flags of scale, beside the baselines", async () => {
    const file = fileWith("start,duration\n0,3600");
    const { stdout } = await simulate(file, "--min", "3", "--instance", "standard-1", "--compare", "--json");
    const result = JSON.parse(stdout);
    expect(result).toMatchObject({ containerSeconds: 3 * 3600, waitedPercent: 0, p99WaitMs: 0, rejected: 0 });
    expect(result.cost.containers).toBeCloseTo((3 * 27.37) / (30 * 24), 4);
    expect(result.cost.objects).toBeCloseTo((4 * 4.15) / (30 * 24), 4);
    expect(result.baselines).toMatchObject({
      leastLoaded: { containerHours: 3 },
      knative: { containerHours: 3 },
    });
  });

  test("draws a plain chart, and ends with a scale line that meets the goal", async () => {
    const file = fileWith(RAMP);
    const { stdout } = await simulate(file, "--min", "1", "--tune", "--max-waited", "0");
    expect(stdout).toMatch(/█.*░|░.*█/);
    expect(stdout).not.toContain("\x1b");
    expect(
      Math.max(
        ...stdout
          .split("\n")
          .slice(1)
          .map((line) => line.length),
      ),
    ).toBeLessThanOrEqual(80);
    const [, flags] = /\nfleetctl scale (--min 1 .*)$/.exec(stdout);
    expect(JSON.parse((await simulate(file, ...flags.split(" "), "--json")).stdout).waited).toBe(0);
  });

  test("says which limit puts a goal out of reach", async () => {
    const { code, stderr } = await simulate(fileWith(RAMP), "--max", "3", "--tune");
    expect(code).toBe(1);
    expect(stderr).toContain("Raise --max (3)");
  });

  test.each([
    [[], "Name one workload"],
    [["--pattern", "spike", "--max-waited", "1"], "goes only with --tune"],
    [["--pattern", "spike", "--max", "0", "--compare"], "nothing to simulate"],
    [["missing.csv"], "no such file"],
    [["--pattern", "spike", "--min", "30", "--max", "5"], "cannot be above MAX_CONTAINERS"],
    [["--pattern", "spike", "--start-time", "3m"], "START_TIMEOUT"],
  ])("refuses %j", async (args, message) => {
    expect(await simulate(...args)).toEqual({
      code: 2,
      stdout: "",
      stderr: expect.stringContaining(message),
    });
  });

  test("replays a live fleet's history with its settings", async () => {
    const fleet = await startFleet({ vars: { MIN_CONTAINERS: "1", MAX_CONNECTIONS_PER_CONTAINER: "7" } });
    onTestFinished(() => fleet.stop());
    await fleet.untilReady(1);
    await fleet.openMany(6);
    await expect.poll(async () => (await fleet.client.history()).samples.at(-1)?.connections).toBe(6);
    const { stdout } = await fleet.fleetctl(["simulate", "--from-fleet", "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({
      peakDemand: 6,
      peakContainers: 1,
      settings: { maxConnectionsPerContainer: 7 },
      startTimeMs: (await fleet.stats()).startTime,
    });
    await fleet.expectNoLeaks();
  });
});
