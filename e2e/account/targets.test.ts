// Finding the right account and the right fleet, and getting through to it. The tests share two Workers, in order.
import { renameSync, rmSync } from "node:fs";
import { afterEach, describe, expect, test } from "vitest";
import { SERVICE_TOKEN } from "../cloudflare/access.ts";
import { ACCOUNT_TOKEN } from "../cloudflare/index.ts";
import { fleetConfig, fleetFiles } from "../cloudflare/project.ts";
import { KEYS } from "../operating/terminal.ts";
import { useAccount } from "./support.ts";

const base = fleetConfig("shop");
const { name, main, compatibility_date, migrations, ...staging } = base;
const account = useAccount(fleetFiles({ ...base, env: { staging } }));
const { project, run, terminal } = account;
const HOST = "shop.stand-in.test";

const worker = (called = "shop") => account.cloudflare.workers.get(called);
const production = () => ({
  FLEETCTL_URL: `https://${HOST}`,
  FLEETCTL_TOKEN: worker().secret("FLEET_ADMIN_TOKEN"),
});

test("a first deploy with an account's own token asks for the accounts once", async () => {
  await run(["deploy"], 0, { CLOUDFLARE_API_TOKEN: ACCOUNT_TOKEN, CLOUDFLARE_ACCOUNT_ID: undefined });
  expect(account.cloudflare.calls.filter((line) => line === "GET /accounts")).toHaveLength(1);
});

test("tail --worker asks before it starts wrangler", async () => {
  const screen = terminal(["tail", "--worker"]);
  await screen.shows("cuts their connections. Go ahead?");
  await screen.press(KEYS.enter, "Nothing was changed");
  expect([await screen.exited, account.cloudflare.calls.filter((line) => line.includes("tails"))]).toEqual([
    130,
    [],
  ]);
});

describe("with FLEETCTL_URL still set for production", () => {
  const SCALE = ["scale", "--min", "0", "--no-wait"];
  const REFUSAL = `FLEETCTL_URL is https://${HOST}, which is not the fleet of --env staging`;

  test("a first deploy of staging is refused, and does not get production's token", async () => {
    expect((await run(["deploy", "--env", "staging"], 2, production())).stderr).toContain(
      "another Worker than shop-staging",
    );
    expect(worker("shop-staging")).toBeUndefined();
    await run(["deploy", "--env", "staging"]);
  });

  test.each([["rollback"], ["delete", "--yes"]])("%s is refused for staging", async (...args) => {
    expect((await run([...args, "--env", "staging"], 2, production())).stderr).toContain(
      "Unset FLEETCTL_URL",
    );
  });

  test("scale is refused for staging, also with no login", async () => {
    const env = { ...production(), CLOUDFLARE_API_TOKEN: undefined };
    expect((await run([...SCALE, "--env", "staging"], 2, env)).stderr).toContain(REFUSAL);
    expect((await run(SCALE, 2, { ...production(), CLOUDFLARE_ENV: "staging" })).stderr).toContain(
      "CLOUDFLARE_ENV=staging",
    );
  });

  test("where nothing is saved, the account tells; without a login, or with --url, a warning says which wins", async () => {
    renameSync(`${project.root}/.fleetctl`, `${project.root}/.aside`);
    expect((await run([...SCALE, "--env", "staging"], 2, production())).stderr).toContain(REFUSAL);
    const stats = ["stats", "--json", "--env", "staging"];
    const blind = await run(stats, 0, { ...production(), CLOUDFLARE_API_TOKEN: undefined });
    expect(blind.stderr).toContain(`FLEETCTL_URL overrules --env staging, so this goes to https://${HOST}`);
    expect((await run([...stats, "--url", HOST], 0, production())).stderr).toContain(
      "--url overrules --env staging",
    );
    expect(JSON.parse(blind.stdout).config.minContainers).toBe(1);
    expect((await run(["stats", "--env", ""], 0, production())).stderr).toBe("");
    rmSync(`${project.root}/.fleetctl`, { recursive: true, force: true });
    renameSync(`${project.root}/.aside`, `${project.root}/.fleetctl`);
  });
});

describe("behind Cloudflare Access", () => {
  const GATED = ["deploy", "--gate", "--for", "0"];
  const token = (secret: string) => ({
    CLOUDFLARE_ACCESS_CLIENT_ID: SERVICE_TOKEN.id,
    CLOUDFLARE_ACCESS_CLIENT_SECRET: secret,
  });

  afterEach(() => account.cloudflare.access.hosts.clear());

  test.each([
    ["people", {}, /behind Cloudflare Access.*Nothing was uploaded.*set CLOUDFLARE_ACCESS_CLIENT_ID and/s],
    ["services", token("expired"), /refused the service token.*Nothing was uploaded/s],
  ])("a deploy that a policy for %s keeps out stops before the upload", async (policy, env, message) => {
    account.cloudflare.access.hosts.set(HOST, policy);
    expect((await run(GATED, 1, env)).stderr).toMatch(message);
    expect(worker().versions).toHaveLength(1);
  });

  test("so does one that would move the fleet to a route behind it", async () => {
    account.cloudflare.access.hosts.set("shop-staging.stand-in.test", "people");
    project.write({ "moved.json": { ...base, routes: ["shop-staging.stand-in.test/*"] } });
    const { stderr } = await run([...GATED, "--config", "moved.json"], 1, {
      FLEETCTL_TOKEN: production().FLEETCTL_TOKEN,
    });
    expect(stderr).toMatch(/shop-staging.stand-in.test is behind Cloudflare Access.\nNothing was uploaded/);
  });

  test("the service token in its variables takes a gated deploy and a WebSocket through, and is not printed", async () => {
    account.cloudflare.access.hosts.set(HOST, "people");
    const { stdout, stderr } = await run(GATED, 0, token(SERVICE_TOKEN.secret));
    expect(stdout + stderr).not.toContain(SERVICE_TOKEN.secret);
    expect((await run(["tail", "--no-follow"], 0, token(SERVICE_TOKEN.secret))).stdout).toContain(
      "container.ready",
    );
  });

  test("at an address that the deploy itself makes, the cause is named at once", async () => {
    account.cloudflare.access.hosts.set("fresh.stand-in.test", "people");
    project.write({ "wrangler.json": { ...base, name: "fresh" } });
    const { stderr } = await run(GATED, 1);
    expect(stderr).toMatch(
      /answer stage. https:\/\/fresh.stand-in.test is behind Cloudflare Access.\nThe new Worker is live/,
    );
  });
});

test("after a deploy under another name, doctor says which Worker it means, and delete does not guess", async () => {
  project.write({ "wrangler.json": base });
  expect((await run(["doctor"])).stderr).toContain(
    "goes to the Worker fresh, which was last deployed from here, and not to shop",
  );
  expect((await run(["delete", "--yes"], 2)).stderr).toMatch(
    /names the Worker shop, but the last deploy from here was to fresh/,
  );
});
