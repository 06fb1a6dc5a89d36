// Each folder of fixtures/stored-state is what a release really left on disk, and every later one must open it.
// `vitest run e2e/stored-state --mode record-NAME` adds a folder. Never change one.
import { cpSync, existsSync, globSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { DatabaseSync } from "node:sqlite";
import { expect, onTestFinished, test } from "vitest";
import { requireProject } from "../src/project/locate.ts";
import { readTarget, saveTarget } from "../src/target/saved.ts";
import { fleetFiles, startFleet } from "./support/index.ts";

const FIXTURES = path.join(import.meta.dirname, "fixtures/stored-state");
const OBJECTS = ".wrangler/state/v3/do";
const SINCE_EVER = Number.MAX_SAFE_INTEGER;

const OVERRIDES = { minContainers: 3, maxContainers: 7, scaleDownIdleTime: 90_000, headroom: "auto" };
const SCHEDULE = {
  name: "leap day",
  min: 1,
  cron: "45 8 29 2 *",
  duration: 3_600_000,
  timeZone: "Europe/Berlin",
};
const DEV = { token: "dev-token-for-tests" };
const DEPLOYED = {
  url: "https://fleet.invalid",
  token: "admin-token-for-tests",
  readToken: "read-token-for-tests",
};

async function record(folder: string) {
  expect(existsSync(folder), `${folder} must be new`).toBe(false);
  const fleet = await startFleet();
  onTestFinished(fleet.stop);
  await fleet.client.scale({ set: OVERRIDES });
  await fleet.client.addSchedule(SCHEDULE);
  await fleet.untilReady(3);
  const { container } = await fleet.open("ada");
  await fleet.fetch("/job?sessionId=ada", { method: "POST" });
  await fleet.client.drain({ ids: [container] });
  await fleet.until({ totalJobs: 1, counts: { ready: 3, draining: 1 } });
  // workerd goes first, or it would store that its containers have died.
  for (const { pid, command } of fleet.dev.processes()) {
    if (/workerd serve/.test(command)) process.kill(pid, "SIGKILL");
  }
  await fleet.dev.kill("group");

  const { root } = fleet.project;
  for (const file of globSync("*/*.sqlite", { cwd: path.join(root, OBJECTS) })) {
    const copy = path.join(folder, "objects", file);
    mkdirSync(path.dirname(copy), { recursive: true });
    // One file, with the write-ahead log folded in.
    using database = new DatabaseSync(path.join(root, OBJECTS, file));
    database.prepare("VACUUM INTO ?").run(copy);
  }
  const project = requireProject({ config: path.join(root, "wrangler.json") });
  saveTarget(project, "dev", { ...DEV, pid: undefined });
  saveTarget(project, "deployed", DEPLOYED);
  for (const file of globSync("*.json", { cwd: path.join(root, ".fleetctl") })) {
    cpSync(path.join(root, ".fleetctl", file), path.join(folder, "saved", file));
  }
}

function filesIn(folder: string, destination: string) {
  const names = globSync("**/*.*", { cwd: folder });
  return Object.fromEntries(
    names.map((name) => [`${destination}/${name}`, readFileSync(path.join(folder, name))]),
  );
}

const recording = /^record-(.+)/.exec(import.meta.env.MODE)?.[1];
if (recording) test(`records ${recording}`, () => record(path.join(FIXTURES, recording)));

test.each(recording ? [recording] : readdirSync(FIXTURES))("the state of %s opens whole", async (name) => {
  const stored = {
    ...filesIn(path.join(FIXTURES, name, "objects"), OBJECTS),
    ...filesIn(path.join(FIXTURES, name, "saved"), ".fleetctl"),
  };
  const fleet = await startFleet({ files: { ...fleetFiles(), ...stored } });
  onTestFinished(fleet.stop);
  expect(fleet.dev.token).toBe(DEV.token);
  const project = requireProject({ config: path.join(fleet.project.root, "wrangler.json") });
  expect(readTarget(project, "deployed")).toEqual(DEPLOYED);

  const ready = ["container-5", "container-6", "container-7"].map((id) => ({ id, state: "ready" }));
  await fleet.until({ containers: ready, config: OVERRIDES, schedules: [SCHEDULE] });
  const { events } = await fleet.client.events({ last: SINCE_EVER });
  expect(events).toContainEqual(
    expect.objectContaining({ type: "container.draining", reason: "an operator drained it" }),
  );
  // Only an object that has read its record knows that it had a container.
  const exits = events.filter(({ type }) => type === "container.exited").map(({ reason }) => reason);
  expect(exits).toEqual(Array(4).fill("it was gone when its object restarted"));
  expect((await fleet.fetch("/?sessionId=ada")).status).toBe(200);
  await fleet.expectNoLeaks();
});
