// `fleetctl delete`. The tests share one account, in order.
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { request, WebSocket } from "undici";
import { beforeAll, describe, expect, test } from "vitest";
import { refusal } from "../cloudflare/index.ts";
import { fleetConfig, fleetFiles } from "../cloudflare/project.ts";
import { KEYS } from "../operating/terminal.ts";
import { useAccount } from "./support.ts";

const base = fleetConfig("shop");
const { name, main, compatibility_date, migrations, ...staging } = base;
const template = (file: string) => readFileSync(new URL(`../../templates/node/${file}`, import.meta.url));
const files = {
  ...fleetFiles({ ...base, env: { staging } }),
  "app/server.mjs": template("server.mjs"),
  "app/websocket.mjs": template("websocket.mjs"),
};
const account = useAccount(files);
const { project, run, terminal } = account;

const inAccount = () =>
  [
    ...account.cloudflare.workers.keys(),
    ...account.cloudflare.containers.applications.map((each) => each.name),
  ].sort();
const isSaved = (key = "wrangler") => existsSync(`${project.root}/.fleetctl/${key}.deployed.json`);
const EVERYTHING = ["shop", "shop-app", "shop-app-staging", "shop-staging"];

async function openSocket(worker: string) {
  const socket = new WebSocket(`wss://${worker}.stand-in.test/ws?sessionId=alice`, {
    dispatcher: account.cloudflare.dispatcher,
  });
  await expect.poll(() => socket.readyState).toBe(WebSocket.OPEN);
  return socket;
}

async function visit() {
  const { statusCode, body } = await request("https://shop.stand-in.test/?sessionId=bob", {
    dispatcher: account.cloudflare.dispatcher,
  });
  return `${statusCode} ${await body.text()}`;
}

beforeAll(async () => {
  await run(["deploy"]);
  await run(["deploy", "--env", "staging"]);
});

describe("nothing is deleted", () => {
  test("by a dry run, which shows the plan and what would stay, and nothing of another environment", async () => {
    const { stdout } = await run(["delete", "--dry-run"]);
    expect(stdout).toMatch(
      /Drain the fleet app.*application shop-app\..*Worker shop,.*wrangler.deployed.json.*shop-app-app:/s,
    );
    expect(stdout).not.toMatch(/staging|Besides/);
  });

  test.each([
    [["delete"], /Plan for shop.*Pass --yes/s],
    [["delete", "--yes", "--env", "stagin"], /No environment .*"stagin"/],
    [["delete", "--yes", "--fleet", "app"], /all its fleets/],
    [["delete", "--yes", ""], /not the name of a Worker/],
  ])("by %j", async (args, message) => {
    expect((await run(args, 2)).stderr).toMatch(message);
  });

  test("if something other than the name is typed", async () => {
    const screen = terminal(["delete"]);
    await screen.shows(/Plan for shop.*Type its name/s);
    await screen.press(`yes${KEYS.enter}`, "That is not shop. Nothing was changed.");
    expect(await screen.exited).toBe(130);
  });

  test("if containers run that cannot be drained", async () => {
    account.cloudflare.access.hosts.set("shop.stand-in.test", "people");
    expect((await run(["delete", "--yes"], 1)).stderr).toMatch(
      /1 running container cannot be drained.*Access.*--force/,
    );
    account.cloudflare.access.hosts.clear();
    expect([inAccount(), isSaved(), await visit()]).toEqual([
      EVERYTHING,
      true,
      expect.stringMatching(/^200/),
    ]);
  });
});

describe("with a connection open", () => {
  let socket: WebSocket;

  test("a drain that times out cuts nothing, and the command that it names opens the fleet again", async () => {
    socket = await openSocket("shop");
    const { stderr } = await run(["delete", "--yes", "--timeout", "1s"], 4);
    expect(stderr).toMatch(/1 connection left.*Nothing was deleted/);
    expect(await visit()).toMatch(/^503 .*The fleet is stopped/);
    await run(/run `fleetctl (.*?)`/.exec(stderr)[1].split(" "));
    expect([inAccount(), socket.readyState, await visit()]).toEqual([
      EVERYTHING,
      WebSocket.OPEN,
      expect.stringMatching(/^200/),
    ]);
  });

  test("the typed name deletes the fleet once that has closed, and leaves the other environment", async () => {
    const screen = terminal(["delete"]);
    await screen.shows("Type its name");
    await screen.press(`shop${KEYS.enter}`, "1 connection left");
    expect([inAccount(), socket.readyState]).toEqual([EVERYTHING, WebSocket.OPEN]);
    socket.close();
    await screen.shows(/Deleted the Worker shop, 1 container application and .*Images stay.*shop-app-app:/s);
    expect([await screen.exited, inAccount()]).toEqual([0, ["shop-app-staging", "shop-staging"]]);
    expect([isSaved(), isSaved("wrangler@staging")]).toEqual([false, true]);
    expect(account.cloudflare.containers.engine.processes()).toHaveLength(1);
  });

  test("--force closes it with 1012, and after each failure another run goes on from there", async () => {
    const closed = once(await openSocket("shop-staging"), "close");
    const args = ["delete", "--env", "staging", "--yes"];
    const failAt = (call: string) => {
      account.cloudflare.fault = (line) =>
        line.startsWith(call) ? refusal(429, 971, "Wait", { "retry-after": "300" }) : undefined;
    };
    failAt("DELETE /containers");
    expect((await run([...args, "--force"], 1)).stderr).toMatch(
      /Still to delete: the container application .*; the Worker shop-staging/,
    );
    expect((await closed)[0].code).toBe(1012);
    failAt("DELETE /workers");
    expect((await run(args, 1)).stderr).toMatch(/Still to delete: the Worker shop-staging\..*again finishes/);
    expect([inAccount(), isSaved("wrangler@staging")]).toEqual([["shop-staging"], true]);
    account.cloudflare.fault = undefined;
    await run(args);
    expect([inAccount(), isSaved("wrangler@staging")]).toEqual([[], false]);
    expect((await run(args)).stdout).toMatch(/nothing to delete.*shop-staging-app-app:/s);
  });
});

test("an application that `wrangler delete` has left running is found and deleted", async () => {
  await run(["deploy"]);
  await account.cloudflare.wrangler(["delete"], project.root);
  const stray = await account.cloudflare.containers.create({
    name: "shop-old",
    scheduling_policy: "durable_object",
    durable_objects: { namespace_id: "gone" },
  });
  const report = JSON.parse((await run(["delete", "--yes", "--json"])).stdout);
  expect(report).toMatchObject({
    hasWorker: false,
    applications: [{ name: "shop-app" }],
    left: { applications: [{ name: "shop-old" }] },
  });
  await expect.poll(() => account.cloudflare.containers.engine.processes()).toEqual([]);
  expect([inAccount(), isSaved()]).toEqual([["shop-old"], false]);
  account.cloudflare.containers.delete(stray);
});

test("a Worker that serves more than the fleet goes only with --whole-worker", async () => {
  project.write({
    "wrangler.json": {
      ...base,
      assets: { directory: "public" },
      triggers: { crons: ["0 * * * *"] },
      kv_namespaces: [{ binding: "CARTS", id: "carts" }],
      migrations: [...migrations, { tag: "v2", new_sqlite_classes: ["Orders"] }],
    },
    "public/index.html": "Shop",
    "index.js": `${String(files["index.js"]).replace("export default", "const fleet =")}
export class Orders {}
export default { fetch: (request, env, ctx) => fleet.fetch(request, env, ctx) };`,
  });
  await run(["deploy"]);
  await account.deployOther("front", {
    services: [{ binding: "SHOP", service: "shop" }],
    tail_consumers: [{ service: "shop" }],
  });
  account.cloudflare.workers.get("shop").queues.push("orders");
  expect((await run(["delete", "--yes", "--force"], 2)).stderr).toContain("--whole-worker");
  expect((await run(["delete", "front", "--yes"], 2)).stderr).toContain(
    "code that has no fleet of this project",
  );
  expect([inAccount(), await visit()]).toEqual([
    ["front", "shop", "shop-app"],
    expect.stringMatching(/^200/),
  ]);

  const { extras, left } = JSON.parse((await run(["delete", "--yes", "--whole-worker", "--json"])).stdout);
  expect(extras).toEqual([
    "its own handlers, in index.js",
    "static assets",
    "the Durable Object class Orders, with all its data",
    "the cron trigger 0 * * * *",
    "the queue orders, which it consumes",
    "the Worker front, which has a service binding to it",
    "the Worker front, which sends it its logs",
  ]);
  expect([inAccount(), left.stores]).toEqual([["front"], ["KV namespace carts"]]);
});
