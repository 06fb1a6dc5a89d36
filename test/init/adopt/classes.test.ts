import { describe, expect, test } from "vitest";
import { CLASSES } from "./shapes.ts";
import { API, apiWith, apiWorker, BALANCED, BINDING, CONTAINER, scopeWith } from "./support.ts";

test.each(Object.entries(CLASSES))("copies a class with %s", async (_, { files, copy }) => {
  const project = apiWorker(files);
  await project.adopt();
  const text = project.read("src/api.ts");
  const [, old] = files["src/api.ts"].split("export class");
  expect(text).toContain(`export class${old}`);
  expect(text.split(/export class AutoscaledApi .*\n/)[1]).toBe(`${copy}\n}\n`);
});

test("two classes share the copy of their base", async () => {
  const { files } = CLASSES["a base class in another file"];
  const project = apiWorker(
    {
      ...files,
      "src/api.ts": `${files["src/api.ts"]}\nexport class Jobs extends Base {\n  sleepAfter = "1h";\n}\n`,
      "src/index.ts": BALANCED.replace("{ Api }", "{ Api, Jobs }"),
    },
    {
      containers: [CONTAINER, { ...CONTAINER, class_name: "Jobs" }],
      durable_objects: { bindings: [BINDING, { name: "JOBS", class_name: "Jobs" }] },
      migrations: [{ tag: "v1", new_sqlite_classes: ["Api", "Jobs"] }],
    },
  );
  await project.adopt("Api");
  await project.adopt("Jobs");
  expect(project.read("src/base.ts").match(/class \w+ extends.*/g)).toEqual([
    "class Base extends Container<Env> {",
    "class AutoscaledBase extends FleetContainer<Env> {",
  ]);
  expect(project.read("src/api.ts").match(/^(import|export).*/gm)).toEqual([
    'import { Base, AutoscaledBase } from "./base";',
    "export class Api extends Base {",
    "export class AutoscaledApi extends AutoscaledBase {",
    "export class Jobs extends Base {",
    "export class AutoscaledJobs extends AutoscaledBase {",
  ]);
  expect(project.read("src/fleet.ts")).toContain('scaleDownIdleTime: "3m"');
  expect(project.read("src/jobs-fleet.ts")).toContain('scaleDownIdleTime: "1h"');

  const adopted = project.snapshot();
  await project.adopt("Api");
  await project.adopt("Jobs");
  expect(project.snapshot()).toEqual(adopted);
});

test("the class that the entry imports wins over a stray one with its name", async () => {
  const project = apiWorker({ "attic/api.ts": API });
  await project.adopt();
  expect(project.read("attic/api.ts")).toBe(API);
  expect(project.read("src/api.ts")).toContain("class AutoscaledApi");
});

test("a decorator stays on the copy", async () => {
  const project = apiWorker({ "src/api.ts": API.replace("export class", "@traced\nexport class") });
  await project.adopt();
  expect(project.read("src/api.ts")).toContain(
    "\n@traced\nexport class AutoscaledApi extends FleetContainer<Env> {",
  );
});

test("says what the copy leaves out", async () => {
  const { notes } = await apiWorker(CLASSES["fields, hooks and methods"].files).adopt();
  expect(notes).toContainEqual(expect.stringMatching(/leaves out onActivityExpired \(.*api.ts:15\)/));
  expect(notes).toContainEqual(expect.stringMatching(/leaves out the start at .*api.ts:20,/));
});

describe("is refused, and nothing is changed", () => {
  const api = (text) => ({ "src/api.ts": text });

  test.each([
    [
      "a class of another SDK",
      api('export { Sandbox as Api } from "@cloudflare/sandbox";\n'),
      /comes from @cloudflare\/sandbox/,
    ],
    [
      "a subclass of another SDK's",
      api(
        'import { Sandbox } from "@cloudflare/sandbox";\nclass Base extends Sandbox {}\nexport class Api extends Base {}\n',
      ),
      /api.ts:2, Base extends Sandbox from @cloudflare\/sandbox/,
    ],
    [
      "a plain Durable Object",
      api('import { DurableObject } from "cloudflare:workers";\nexport class Api extends DurableObject {}\n'),
      /extends DurableObject/,
    ],
    [
      "a fleet's class",
      api(
        'import { FleetContainer } from "cf-fleetctl/worker";\nexport class Api extends FleetContainer {}\n',
      ),
      /a fleet's class already/,
    ],
    ["a class that is not there", api("export const Api = make();\n"), /has no `class Api`/],
    ["a class with no port", api(API.replace("defaultPort = 8080;", "")), /no defaultPort/],
    ["start options", api(apiWith("boot() { return this.start({ envVars: {} }); }")), /api.ts:5: start\./],
    [
      "a wait for another port",
      api(apiWith("async boot() { await this.startAndWaitForPorts(9000); }")),
      /api.ts:5: startAndWaitForPorts/,
    ],
    ["a class that stops itself", api(apiWith("halt() { return this.destroy(); }")), /Only the fleet stops/],
    ["the platform's start", api(apiWith("boot() { this.ctx.container.start(); }")), /api.ts:5: start\./],
    ["an alarm", api(apiWith("alarm() {}")), /Use schedule\(\)/],
    ["allowed hosts", api(apiWith('allowedHosts = ["db.example"];')), /would lose these rules/],
    ["an outbound handler", api(`${API}Api.outbound = () => new Response();\n`), /api.ts:6: outbound/],
    ["a field that the fleet uses", api(apiWith('image = "logo.png";')), /another meaning/],
    [
      "a private member of Container",
      api(apiWith("isUp() { return this.container.running; }")),
      /private to Container/,
    ],
    ["a sleepAfter that changes", api(apiWith('rest() { this.sleepAfter = "1s"; }')), /one idle time/],
    [
      "a port in a header",
      api(
        apiWith("admin(request) { return this.fetch(switchPort(request, 9000)); }", "Container, switchPort"),
      ),
      /api.ts:5: A fleet ignores the header/,
    ],
    [
      "options that are not written out",
      api(apiWith("constructor(ctx, env) { super(ctx, env, OPTIONS); }")),
      /options that init cannot read/,
    ],
    [
      "a name that is taken",
      { "src/other.ts": "export const AutoscaledApi = 1;\n" },
      /AutoscaledApi, which is taken/,
    ],
    ["a use in a file with a syntax error", { "src/other.ts": "env.API.get(;\n" }, /other.ts mentions API/],
    ["an entry that a build makes", {}, /dist\/index.js, is not source code/, { main: "dist/index.js" }],
    [
      "an entry for each environment",
      {},
      /different entries/,
      { env: { next: scopeWith({}, { main: "src/api.ts" }) } },
    ],
    [
      "a binding that leads elsewhere in one environment",
      {},
      /In the environment preview, its binding API leads to Api of the Worker live/,
      { env: { preview: { durable_objects: { bindings: [{ ...BINDING, script_name: "live" }] } } } },
    ],
  ])("%s", async (_, files, message, config = {}) => {
    const project = apiWorker(files, config);
    const before = project.snapshot();
    const error = await project.init({ adopt: "Api" }).catch((thrown) => thrown);
    expect(`${error.message} ${error.hint}`).toMatch(message);
    expect(error.hint).toContain("Nothing was changed.");
    expect(project.snapshot()).toEqual(before);
  });

  test.each([
    [{ adopt: "Apii" }, /not a container class/, /Did you mean Api\?/],
    [{ adopt: "Api", dockerfile: "Dockerfile" }, /the class's own image/, /Leave those out/],
  ])("the request %j", async (request, message, hint) => {
    await expect(apiWorker().init(request)).rejects.toMatchObject({
      code: "usage",
      message: expect.stringMatching(message),
      hint: expect.stringMatching(hint),
    });
  });
});
