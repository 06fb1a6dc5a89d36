// The steps of docs/migrating.md, on a Worker that is deployed already.
import { request } from "undici";
import { afterEach, beforeEach, expect, test } from "vitest";
import { type StandIn, startCloudflare } from "../cloudflare/index.ts";
import type { TempProject } from "../support/project.ts";
import { adoptShop, CONFIG, makeShop, OLD_CLASS } from "./shop.ts";

let cloudflare: StandIn;
let project: TempProject;

beforeEach(async () => {
  cloudflare = await startCloudflare();
});
afterEach(async () => {
  project.remove();
  await cloudflare.close();
});

async function run(args, expected = 0) {
  const { code, stdout, stderr } = await project.fleetctl(args, cloudflare.env);
  expect(code, stdout + stderr).toBe(expected);
  return stdout + stderr;
}

async function wrangler(...args) {
  const { exitCode, all, stdout } = await cloudflare.wrangler(args, project.root);
  expect(exitCode, all).toBe(0);
  return stdout;
}

async function get(path) {
  const { headers, body } = await request(`https://shop.stand-in.test${path}`, {
    dispatcher: cloudflare.dispatcher,
  });
  return { container: headers["x-fleet-container"], text: await body.text() };
}

const applications = async () => JSON.parse(await wrangler("containers", "list", "--json"));
const edit = (file, change) => project.write({ [file]: change(project.read(file)) });

function editConfig(change) {
  const config = JSON.parse(project.read("wrangler.json"));
  change(config);
  project.write({ "wrangler.json": config });
}

/** "Removing the old class". */
async function removeClass(className, deleteCode) {
  editConfig((config) => {
    const isOther = ({ class_name }) => class_name !== className;
    config.containers = config.containers.filter(isOther);
    config.durable_objects.bindings = config.durable_objects.bindings.filter(isOther);
  });
  await run(["deploy"]);
  const { id } = (await applications()).find(({ name }) => name === `shop-${className.toLowerCase()}`);
  await wrangler("containers", "delete", id);
  deleteCode();
  expect(await run(["doctor", "--offline"], 1)).toMatch(/does not export it[\s\S]*deleted_classes/);
  editConfig((config) => config.migrations.push({ tag: "remove", deleted_classes: [className] }));
  await run(["deploy"]);
}

test("a deployed class is adopted beside its application, and then removed", {
  timeout: 300_000,
}, async () => {
  project = makeShop();
  await wrangler("deploy");
  await run(adoptShop);
  cloudflare.calls.length = 0;
  await run(["deploy", "--gate"]);
  expect(cloudflare.calls.filter((call) => /^(PATCH|DELETE) \/containers|rollouts$/.test(call))).toEqual([]);
  expect((await applications()).map(({ name }) => name).sort()).toEqual(["shop-autoscaledshop", "shop-shop"]);
  expect(await get("/any")).toEqual({
    container: expect.any(String),
    text: expect.stringContaining("hello"),
  });

  const adopted = project.read("index.js");
  const deleteCode = () =>
    edit("index.js", (text) => text.replace(OLD_CLASS, "").replace(/.*@cloudflare\/containers.*\n/, ""));
  deleteCode();
  for (const command of [["doctor", "--offline"], ["dev"], ["deploy"]]) {
    const { code, stdout, stderr } = await project.fleetctl(command, cloudflare.env);
    expect(code).not.toBe(0);
    expect(stdout + stderr).toMatch(
      /the class Shop, but index\.js does not export it[\s\S]*first deploy without its binding/,
    );
  }
  project.write({ "index.js": adopted });

  await removeClass("Shop", deleteCode);
  expect((await applications()).map(({ name }) => name)).toEqual(["shop-autoscaledshop"]);
  expect(await get("/named/ann/greet")).toMatchObject({ text: "hello, ann" });
  expect(await run(["doctor", "--offline"])).not.toMatch(/deprecated/);
});

test("the storage of a name stays within reach, while the other routes move", {
  timeout: 300_000,
}, async () => {
  project = makeShop({
    "index.js": `import { Container, getContainer, getRandom } from "@cloudflare/containers";
export class Shop extends Container {
  defaultPort = 8080;
  async visit() {
    const visits = (this.ctx.storage.kv.get("visits") ?? 0) + 1;
    this.ctx.storage.kv.put("visits", visits);
    return visits;
  }
}
export default {
  async fetch(request, env) {
    if (request.url.endsWith("/any")) return (await getRandom(env.SHOP)).fetch(request);
    return Response.json(await getContainer(env.SHOP, "ann").visit());
  },
};
`,
  });
  await wrangler("deploy");
  expect((await get("/")).text).toBe("1");
  expect(await run(adoptShop)).toMatch(/index\.js:\d+ .*storage/);
  await run(["deploy"]);
  expect((await get("/")).text).toBe("2");
  expect((await get("/any")).container).toMatch(/^container-/);
});

test("a fleet that had to keep the default policy moves to durable_object", {
  timeout: 300_000,
}, async () => {
  project = makeShop({
    "wrangler.json": {
      ...CONFIG,
      containers: [{ ...CONFIG.containers[0], constraints: { regions: ["WEUR"] } }],
    },
    "index.js": `import { Container, getRandom } from "@cloudflare/containers";
${OLD_CLASS}
export default {
  async fetch(request, env) {
    return (await getRandom(env.SHOP)).fetch(request);
  },
};
`,
  });
  expect(await run(adoptShop)).toMatch(/default scheduling policy.*constraints/);
  await run(["deploy"]);
  expect((await get("/")).container).toMatch(/^container-/);

  edit(
    "index.js",
    (text) => `${text}\nexport class NextShop extends AutoscaledShop { instance = "basic"; }\n`,
  );
  editConfig((config) => {
    const images = { app: { dockerfile: "./app/Dockerfile" } };
    config.containers.push({ class_name: "NextShop", scheduling_policy: "durable_object", images });
    config.durable_objects.bindings.push({ name: "NEXT_SHOP", class_name: "NextShop" });
    config.migrations.push({ tag: "v3", new_sqlite_classes: ["NextShop"] });
  });
  const oldFleet = /createFleet\(\{[\s\S]*\}\);/.exec(project.read("fleet.js"))[0];
  const nextFleet = oldFleet.replace("AUTOSCALED_SHOP", "NEXT_SHOP").replace('"shop"', '"next-shop"');
  edit("fleet.js", (text) => text.replace(oldFleet, `${nextFleet}\n${oldFleet}`));
  await run(["deploy"]);
  expect((await get("/")).text).toContain("hello");
  const size = async (fleet) =>
    JSON.parse((await project.fleetctl(["stats", "--json", "--fleet", fleet], cloudflare.env)).stdout)
      .totalContainers;
  expect(await size("next-shop")).toBe(1);

  await run(["scale", "--fleet", "shop", "--min", "0", "--idle", "0"]);
  await expect.poll(() => size("shop")).toBe(0);
  edit("fleet.js", (text) => text.replace(oldFleet, ""));
  await removeClass("AutoscaledShop", () =>
    edit("index.js", (text) => text.replace("export class AutoscaledShop", "class AutoscaledShop")),
  );
  expect(await get("/")).toEqual({ container: expect.any(String), text: expect.stringContaining("hello") });
});
