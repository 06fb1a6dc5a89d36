// What the other tests rely on the stand-in to refuse and to keep, as plain wrangler sees it. They share one Worker, in order.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type StandIn, startCloudflare } from "../cloudflare/index.ts";
import { app, DOCKERFILE } from "../cloudflare/project.ts";
import { makeProject } from "../support/index.ts";

const project = makeProject({ Dockerfile: DOCKERFILE, "server.mjs": app("one") });
const v1 = { tag: "v1", new_sqlite_classes: ["Old"] };
const v2 = { tag: "v2", deleted_classes: ["Old"] };
const bound = { durable_objects: { bindings: [{ name: "OLD", class_name: "Old" }] } };
let cloudflare: StandIn;

const wrangler = (...args: string[]) => cloudflare.wrangler(args, project.root);
const listed = async () =>
  JSON.parse(/^\[.*/ms.exec((await wrangler("containers", "list", "--json")).stdout)[0]);

/** Gives what wrangler printed if it failed. */
async function deploy(config: object, code = "export class Old {}") {
  project.write({
    "wrangler.json": {
      name: "plain",
      main: "index.js",
      compatibility_date: "2026-12-08",
      migrations: [v1],
      ...config,
    },
    "index.js": `${code}\nexport default { fetch: () => new Response() };`,
  });
  const { failed, all } = await wrangler("deploy");
  return failed ? all : "deployed";
}

beforeAll(async () => {
  cloudflare = await startCloudflare();
});

afterAll(async () => {
  project.remove();
  await cloudflare.close();
});

test("a class's scheduling policy cannot change", async () => {
  expect(await deploy({ ...bound, containers: [{ class_name: "Old", image: "./Dockerfile" }] })).toBe(
    "deployed",
  );
  const images = { app: { dockerfile: "./Dockerfile" } };
  const containers = [{ class_name: "Old", scheduling_policy: "durable_object", images }];
  expect(await deploy({ ...bound, containers })).toContain("settings were not fully applied");
  expect(cloudflare.containers.applications).toMatchObject([{ scheduling_policy: "default" }]);
});

test("a class cannot be deleted while the live version binds it, or while it is exported", async () => {
  expect(await deploy({ migrations: [v1, v2] }, "")).toContain("10061");
  expect(await deploy({})).toBe("deployed");
  expect(await deploy({ migrations: [v1, v2] })).toContain("while the script exports it");
  expect(await deploy({}, "")).toContain("10064");
  expect(await deploy({ migrations: [v1, v2] }, "")).toBe("deployed");
  expect(cloudflare.workers.get("plain").namespaces.size).toBe(0);
});

test("an application outlives its config entry, its class and its Worker, until it is deleted", async () => {
  expect((await wrangler("delete")).all).toContain("Successfully deleted");
  const [{ id, name }] = await listed();
  expect(name).toBe("plain-old");
  await wrangler("containers", "delete", id);
  expect(await listed()).toEqual([]);
});

test("under `exports`, a class is made by its entry and deleted by a tombstone", async () => {
  const entry = (more: object) => ({
    migrations: undefined,
    exports: { Old: { type: "durable-object", ...more } },
  });
  expect(await deploy({ ...bound, ...entry({ storage: "sqlite" }) })).toBe("deployed");
  expect(await deploy(entry({ state: "deleted" }))).toContain("while the script exports it");
  expect(await deploy(entry({ state: "deleted" }), "")).toBe("deployed");
  expect(cloudflare.workers.get("plain").namespaces.size).toBe(0);
});
