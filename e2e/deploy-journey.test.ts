import { statSync } from "node:fs";
import path from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type StandIn, startCloudflare } from "./cloudflare/index.ts";
import { cleanUp } from "./live/clean-up.ts";
import { Journey, LAST_STEPS, STEPS } from "./live/journey.ts";

let cloudflare: StandIn;
let journey: Journey;

beforeAll(async () => {
  cloudflare = await startCloudflare();
  journey = new Journey({ ...cloudflare, window: "1s" });
});

afterAll(async () => {
  journey.project.remove();
  await cloudflare.close();
});

for (const [name, step] of Object.entries(STEPS)) test(name, () => step(journey));

test("every version has the first token, which was never printed and is saved for its owner alone", () => {
  const worker = cloudflare.workers.get(journey.worker);
  expect(worker.versions.map((version) => worker.secret("FLEET_ADMIN_TOKEN", version))).toEqual(
    Array(5).fill(journey.token),
  );
  expect(journey.transcript).not.toContain(journey.token);
  expect(statSync(path.join(journey.project.root, ".fleetctl/wrangler.deployed.json")).mode & 0o777).toBe(
    0o600,
  );
});

test("rollbacks ask for the same deferred code updates as deploys", () => {
  const asked = cloudflare.workers.get(journey.worker).deployments.map(({ codeUpdates }) => codeUpdates);
  expect(asked).toEqual(Array(8).fill({ mode: "deferred", max_delay: 86_400 }));
});

for (const [name, step] of Object.entries(LAST_STEPS)) test(name, () => step(journey));

test("the clean-up leaves nothing in the account", async () => {
  expect(cloudflare.registry.images.size).toBe(4);
  await cleanUp(journey);
  expect([
    ...cloudflare.workers,
    ...cloudflare.containers.applications,
    ...cloudflare.registry.images,
  ]).toEqual([]);
});
