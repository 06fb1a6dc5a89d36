// Staged rollouts through the built CLI and real wrangler. `npm run test:rollouts` deploys twenty good versions.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type StandIn, startCloudflare } from "./cloudflare/index.ts";
import { Journey, STEPS } from "./live/journey.ts";
import { stagedApp, stagedSteps } from "./live/staged.ts";
import { spawnCli } from "./support/cli.ts";

const isLong = import.meta.env.MODE === "long";
const ROUNDS = isLong ? 20 : 1;
/** For those that wait for a timeout. */
const slowTest = test.runIf(isLong);

let cloudflare: StandIn;
let journey: Journey;

beforeAll(async () => {
  cloudflare = await startCloudflare({ defersUpdates: true });
  journey = new Journey({ ...cloudflare, window: "2s" });
  await Object.values(STEPS)[0](journey);
});

afterAll(async () => {
  journey.project.remove();
  await cloudflare.close();
});

const status = async () => (await journey.run(["rollout", "status"])).json;
const startDeploy = (...args: string[]) =>
  spawnCli(["deploy", ...args], { cwd: journey.project.root, env: cloudflare.env });

/** How many of 100 new sessions that release answers. */
async function shareOf(release: string) {
  let count = 0;
  for (let sent = 0; sent < 100; sent++)
    count += Number((await journey.get(`/work?sessionId=${crypto.randomUUID()}`)).text === release);
  return count;
}

for (const [name, step] of Object.entries(stagedSteps(ROUNDS)))
  test(name, { timeout: ROUNDS * 180_000 }, () => step(journey));

test("manual steps wait for an operator, who can promote, pause, resume and abort", async () => {
  journey.project.write(stagedApp("manual"));
  const { json } = await journey.run(["deploy", "--steps", "20,60", "--step-time", "manual"]);
  expect(json.staging).toMatchObject([{ state: "waiting", steps: [20, 60, 100], share: 20 }]);
  expect(await shareOf("manual")).toBe(20);

  expect((await journey.run(["rollout", "pause"])).json.staging.state).toBe("paused");
  expect((await journey.run(["rollout", "resume"])).json.staging.state).toBe("waiting");
  await journey.run(["rollout", "promote"]);
  expect(await shareOf("manual")).toBe(60);
  expect((await journey.run(["restart"], 1)).stderr).toContain("during a staged rollout");

  await journey.run(["rollout", "abort"]);
  expect(await shareOf("manual")).toBe(0);
  expect((await status()).staging.reports.map(({ outcome }) => outcome)).toEqual(["promoted", "aborted"]);
  expect((await journey.run(["rollout", "status", "--wait"], 1)).stderr).toContain("an operator aborted it");
  await journey.run(["rollback"]);
  expect((await status()).rollout).toBeNull();
});

slowTest(
  "a gated step that gets too few requests is no pass: it exits with 4, and is rolled back",
  async () => {
    journey.project.write(stagedApp("unseen"));
    const flags = ["--steps", "10", "--gate", "--for", "1s", "--timeout", "15s", "--junit", "gate.xml"];
    const { json } = await journey.run(["deploy", ...flags], 4);
    expect(json).toMatchObject({ rolledBack: true, staging: [{ reports: [{ outcome: "no-data" }] }] });
    expect(journey.project.read("gate.xml")).toMatch(/"step-1-requests"><error message="new \d, old \d/);
  },
);

test("a deploy that is killed leaves its steps to the coordinator, which still stops a bad version", async () => {
  journey.project.write(stagedApp("orphan", 2));
  const { child, result } = startDeploy("--steps", "50", "--gate", "--probe", "none");
  await expect
    .poll(async () => (await journey.stats()).staging, { timeout: 60_000 })
    .toMatchObject({ state: "running", share: 50 });
  process.kill(-(child.pid as number), "SIGKILL");
  await result;

  await expect.poll(() => shareOf("orphan"), { timeout: 60_000 }).toBe(0);
  expect(await status()).toMatchObject({
    rollout: { phase: "halted" },
    staging: { state: "aborted", reports: [{ outcome: "failed" }] },
  });
  await journey.run(["rollback"]);
});

slowTest(
  "a deploy whose rollout an operator has paused gives up waiting, and rolls nothing back",
  async () => {
    journey.project.write(stagedApp("paused"));
    const { result } = startDeploy("--steps", "50", "--gate", "--timeout", "10s");
    await expect.poll(async () => (await journey.stats()).staging.state, { timeout: 60_000 }).toBe("running");
    await journey.run(["rollout", "pause"]);
    const { code, stderr } = await result;
    expect([code, stderr]).toEqual([4, expect.stringContaining("still paused")]);
    expect(await shareOf("paused")).toBe(50);

    await journey.run(["rollout", "promote", "--full"]);
    await journey.run(["rollout", "status", "--wait"]);
    expect(await shareOf("paused")).toBe(100);
  },
);

test("in a fleet at zero, gate starts a container, and fails if the app cannot boot", async () => {
  await journey.run(["scale", "--min", "0", "--idle", "0", "--headroom", "0"]);
  await expect.poll(async () => (await journey.stats()).totalContainers).toBe(0);
  const { json } = await journey.run(["gate", "--for", "0"]);
  expect([json.checks[0].measured, Number.isInteger(json.elapsed)]).toEqual(["1 ready", true]);
  await expect.poll(() => journey.stats()).toMatchObject({ totalContainers: 0, hold: null });

  const other = new Journey(journey.account);
  try {
    await other.run(["init", "--yes", "--no-install", "--name", other.worker]);
    other.project.write({ "container/server.mjs": "process.exit(7);" });
    other.project.write({
      "wrangler.jsonc": other.project
        .read("wrangler.jsonc")
        .replace(/("(?:MIN_CONTAINERS|HEADROOM)": )"?\w+"?/g, (_, key) => `${key}0`),
    });
    await other.run(["deploy"]);
    expect((await other.run(["gate", "--for", "0"], 3)).json.reason).toMatch(/crash-loop.*code 7/);
  } finally {
    other.project.remove();
  }
});
