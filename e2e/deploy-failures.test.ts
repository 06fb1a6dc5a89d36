// What deploy, gate and the tokens say when things go wrong. The tests share one Worker, in order.
import { cpSync, mkdirSync, readdirSync } from "node:fs";
import path from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { refusal, type StandIn, startCloudflare } from "./cloudflare/index.ts";
import { fleetConfig, fleetFiles } from "./cloudflare/project.ts";
import { expectNoProcesses, makeProject, spawnCli } from "./support/index.ts";

const URL = "https://shop.stand-in.test";
const project = makeProject(fleetFiles({ ...fleetConfig("shop"), env: { staging: {} } }));
const clone = makeProject();
let cloudflare: StandIn;

const run = (args: string[], env = {}) => project.fleetctl(args, { ...cloudflare.env, ...env });
const runInClone = (args: string[], env = {}) => clone.fleetctl(args, { ...cloudflare.env, ...env });
const worker = () => cloudflare.workers.get("shop");
const liveToken = () => worker().secret("FLEET_ADMIN_TOKEN");
const savedToken = async () => (await run(["token", "show"])).stdout;

function oauthLogin(expires: string) {
  const login = `oauth_token = "oauth"\nrefresh_token = "refresh"\nexpiration_time = "${expires}"\n`;
  project.write({ "home/.wrangler/config/default.toml": login });
  return {
    XDG_CONFIG_HOME: path.join(project.root, "home"),
    CLOUDFLARE_API_TOKEN: undefined,
    CLOUDFLARE_ACCOUNT_ID: undefined,
  };
}

beforeAll(async () => {
  cloudflare = await startCloudflare();
  cpSync(project.root, clone.root, { recursive: true });
});

afterEach(() => {
  cloudflare.fault = undefined;
});

afterAll(async () => {
  project.remove();
  clone.remove();
  await cloudflare.close();
});

describe("before the upload", () => {
  test("an environment without its own containers and bindings is refused", async () => {
    const { code, stderr } = await run(["deploy", "--env", "staging"]);
    expect(stderr).toMatch(/"staging" lacks containers.*Nothing was uploaded.*fleetctl init --env staging/s);
    expect(code).toBe(2);
    expect(cloudflare.calls).toEqual([]);
  });

  test("an expired login is named as the cause", async () => {
    const { code, stderr } = await run(["deploy"], oauthLogin("2020-01-01T00:00:00Z"));
    expect(stderr).toMatch(/check stage.*login has expired.*Nothing was uploaded.*wrangler login/s);
    expect(code).toBe(1);
  });
});

describe("during the upload", () => {
  test("a 429 says how long to wait, and that nothing is live", async () => {
    cloudflare.fault = (line) =>
      line.startsWith("PUT") ? refusal(429, 971, "Please wait", { "retry-after": "300" }) : undefined;
    const { code, stderr } = await run(["deploy"]);
    expect(stderr).toMatch(/upload stage.*429.*No version is live.*Try again in 5m/s);
    expect(code).toBe(1);
  });

  test("a failure after the Worker is up says that it is live, and its token is not lost", async () => {
    project.write({ "secrets.env": "PRICE=ab$cd\n" });
    cloudflare.fault = (line) =>
      line === "POST /containers/applications" ? refusal(401, 10_000, "Unauthorized") : undefined;
    const { code, stdout, stderr } = await run(["deploy", "--json", "--", "--secrets-file", "secrets.env"]);
    expect(JSON.parse(stdout)).toMatchObject({
      ok: false,
      failedStage: "upload",
      liveVersion: worker().live.id,
    });
    expect(stderr).toContain(`The new Worker is live as version ${worker().live.id}`);
    expect(code).toBe(1);
    expect(await savedToken()).toBe(liveToken());
    expect(worker().secret("PRICE")).toBe("ab$cd");
  });

  test("Ctrl-C says what went live, and leaves no process and no file", async () => {
    const temp = path.join(project.root, "temp");
    mkdirSync(temp);
    const { child, result, mark } = spawnCli(["deploy", "--gate"], {
      cwd: project.root,
      env: { ...cloudflare.env, TMPDIR: temp },
    });
    // The last call of a deploy.
    cloudflare.fault = async (line) => {
      if (line !== "POST /workers/scripts/shop/subdomain") return;
      process.kill(-child.pid, "SIGINT");
      await result;
    };
    const { code, stderr } = await result;
    expect(worker().versions).toHaveLength(2);
    expect(stderr).toContain(
      `interrupted at the upload stage.\nThe new Worker is live as version ${worker().live.id}`,
    );
    expect(code).toBe(130);
    await expectNoProcesses(mark);
    expect(readdirSync(temp).filter((name) => name.startsWith("fleetctl-"))).toEqual([]);
  });
});

describe("on a machine with nothing saved", () => {
  beforeAll(() => {
    // What the interrupted deploy had left to do.
    worker().hasSubdomain = true;
  });

  test.each([
    ["no token", {}, /this machine has none/],
    ["another token", { FLEETCTL_TOKEN: "a guess" }, /not the one in FLEETCTL_TOKEN/],
  ])("a deploy with %s stops, and replaces nothing", async (_, env, cause) => {
    const { code, stderr } = await runInClone(["deploy"], env);
    expect(stderr).toMatch(cause);
    expect(code).toBe(1);
    expect(worker().versions).toHaveLength(2);
  });

  test("gate finds the fleet's URL and account through wrangler's login", async () => {
    cloudflare.logins.add("oauth");
    const env = { ...oauthLogin("2999-01-01T00:00:00Z"), FLEETCTL_TOKEN: liveToken() };
    const { code, stdout, stderr } = await runInClone(["gate", "--for", "0"], env);
    expect(stderr).toContain(`the deployed fleet at ${URL}`);
    expect(stdout).toMatch(/passed +app +min-ready +at least 1 +1 ready/);
    expect(code).toBe(0);
  });

  test("the next command does not ask the account again", async () => {
    cloudflare.calls.length = 0;
    expect((await runInClone(["stats"], { FLEETCTL_TOKEN: liveToken() })).code).toBe(0);
    expect(cloudflare.calls).toEqual([]);
  });
});

test("doctor names an instance that the fleet does not know, on whichever page it is", async () => {
  const stray = (name: string, state: string) => ({ id: name, name, image: "old", status: { state } });
  cloudflare.containers.strays = [stray("app/container-0", "stopping"), stray("forgotten", "running")];
  const { stdout } = await run(["doctor"]);
  expect(stdout).toMatch(
    /! instances +Cloudflare runs and bills 1 instance that no fleet knows: forgotten\.\n +Fix:/,
  );
});

describe("rotating the token", () => {
  let oldToken: string;

  test("locks the old one out, with the same code and deferred updates", async () => {
    oldToken = liveToken();
    const { modules } = worker().live;
    const { code, stdout, stderr } = await run(["token", "rotate", "--yes"]);
    expect(code, stderr).toBe(0);
    expect(await savedToken()).toBe(liveToken());
    expect(stdout + stderr).not.toContain(liveToken());
    expect(worker().deployments[0]).toMatchObject({
      version: { modules },
      codeUpdates: { mode: "deferred" },
    });
    const gate = await runInClone(["gate"], { FLEETCTL_TOKEN: oldToken });
    expect([gate.code, gate.stderr]).toEqual([4, expect.stringContaining("refused the token")]);
  });

  test("makes a rollback to before it ask first, and then follow the fleet with the old token", async () => {
    const refused = await run(["rollback"]);
    expect(refused.stderr).toMatch(/other values for FLEET_ADMIN_TOKEN.*--yes/);
    expect([refused.code, liveToken() === oldToken]).toEqual([2, false]);
    const { code, stderr } = await run(["rollback", "--yes"]);
    expect(stderr).toContain("earlier admin token");
    expect([code, liveToken(), await savedToken()]).toEqual([0, oldToken, oldToken]);
  });

  test("is refused after a rollback, where it would put the newer code back", async () => {
    const { code, stderr } = await run(["token", "rotate", "--yes"]);
    expect(stderr).toContain("is not the live one");
    expect([code, liveToken()]).toEqual([1, oldToken]);
  });
});

test("gate exits with 4 on a fleet that is out of reach, and its reports say so", async () => {
  await worker().runtime.run(undefined);
  const { code, stderr } = await run([
    "gate",
    "--timeout",
    "1s",
    "--junit",
    "out/gate.xml",
    "--report",
    "out/gate.json",
  ]);
  expect(stderr).toContain(`The gate could not measure: Cannot reach the fleet at ${URL}`);
  expect(code).toBe(4);
  expect(project.read("out/gate.xml")).toContain('errors="1"');
  expect(JSON.parse(project.read("out/gate.json")).outcome).toBe("no-data");
});
