// The deploy commands on a named environment. The tests share it, in order.
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { refusal, type StandIn, startCloudflare } from "./cloudflare/index.ts";
import { fleetConfig, fleetFiles } from "./cloudflare/project.ts";
import { makeProject } from "./support/index.ts";

const { name, main, compatibility_date, migrations, ...staging } = fleetConfig("shop");
const config = { name, main, compatibility_date, migrations, env: { staging } };
const files = fleetFiles(config);
const project = makeProject(files);
let cloudflare: StandIn;

const worker = () => cloudflare.workers.get("shop-staging");
const liveToken = () => worker().secret("FLEET_ADMIN_TOKEN");
const saved = () => JSON.parse(project.read(".fleetctl/wrangler@staging.deployed.json"));

/** Every run also shows that a pipe gets no escape code, even where colour is asked for. */
async function run(args: string[], code = 0) {
  const env = { ...cloudflare.env, NO_COLOR: undefined, FORCE_COLOR: "1" };
  const result = await project.fleetctl([...args, "--env", "staging"], env);
  expect(result.code, result.stderr).toBe(code);
  expect(result.stdout + result.stderr).not.toMatch(/\p{Cc}\[|\\u001b/u);
  return result;
}

beforeAll(async () => {
  cloudflare = await startCloudflare();
});

afterEach(() => {
  cloudflare.fault = undefined;
});

afterAll(async () => {
  project.remove();
  await cloudflare.close();
});

test("routes that pass the admin path by are refused before the upload", async () => {
  const routes = ["shop.stand-in.test/api/*"];
  project.write({ "wrangler.json": { ...config, env: { staging: { ...staging, routes } } } });
  const { stderr } = await run(["deploy", "--gate"], 2);
  expect(stderr).toMatch(/covers \/_fleet.*Nothing was uploaded.*route shop.stand-in.test\/_fleet\/\*/s);
});

test("a deploy that does not wait keeps its token, and its URL is saved once a fleet answers there", async () => {
  project.write(files);
  await run(["deploy", "--no-wait"]);
  await worker().runtime.run(undefined);
  await run(["stats"], 1);
  expect([saved().token, saved().url]).toEqual([liveToken(), undefined]);
  await worker().runtime.run(worker().live);
  await run(["gate", "--for", "0"]);
  expect(saved().url).toBe("https://shop-staging.stand-in.test");
});

test("a rotation that was cut short is finished with the token that it had saved", async () => {
  const old = liveToken();
  cloudflare.fault = (line) =>
    /^POST .*deployments$/.test(line) ? refusal(429, 971, "Wait", { "retry-after": "300" }) : undefined;
  expect((await run(["token", "rotate", "--yes"], 1)).stderr).toContain("Try again");
  const [pending] = saved().otherTokens;
  const [copy] = worker().versions;
  expect([liveToken(), saved().token]).toEqual([old, old]);

  cloudflare.fault = undefined;
  await run(["token", "rotate", "--yes"]);
  expect([worker().live.id, liveToken(), saved().token]).toEqual([copy.id, pending, pending]);
});

test("rollback and doctor find the environment's Worker", async () => {
  const before = worker().deployments[1].version.id;
  await run(["rollback", "--yes"]);
  expect(worker().live.id).toBe(before);
  expect((await run(["doctor"])).stdout).toContain(before);
});

test("a Worker that throws fails the gate, and across a migration the report says that it stays", async () => {
  const before = worker().live.id;
  project.write({
    "wrangler.json": { ...config, migrations: [...migrations, { tag: "v2", new_sqlite_classes: ["Extra"] }] },
    "index.js": `${String(files["index.js"]).replace("export default", "const fleet =")}
export class Extra {}
export default { fetch: (request, env) => request.url.includes("/_fleet/") ? fleet.fetch(request, env) : env.TYPO.fetch() };`,
  });
  const { stderr } = await run(["deploy", "--gate"], 3);
  expect(stderr).toMatch(
    /cannot roll it back.*the Worker answered 500.*STILL LIVE.*migration.*Deploy a fix/s,
  );
  expect(stderr).not.toContain("fleetctl rollback");
  expect((await run(["rollback", before, "--yes"], 1)).stderr).toMatch(/stays live.*migration/);
});
