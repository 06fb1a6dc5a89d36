// Whole projects, as their owners keep them.
import { describe, expect, test } from "vitest";
import { projectWith } from "../support.ts";
import { apiWorker, entryWith, withAdopt } from "./support.ts";

const HONO = `import { Container, getContainer, getRandom } from "@cloudflare/containers";
import { Hono } from "hono";

export class Api extends Container<Env> {
  defaultPort = 8080;
  sleepAfter = "2m";
}

const app = new Hono<{ Bindings: Env }>();

app.get("/rooms/:room", (c) => getContainer(c.env.API, c.req.param("room")).fetch(c.req.raw));
app.get("/render", async (c) => {
  const renderer = await getRandom(c.env.API, 5);
  return renderer.fetch(c.req.raw);
});

export default app;
`;

test("a Hono app with the class in its entry", async () => {
  const project = apiWorker({ "src/index.ts": HONO, "src/api.ts": "" });
  await project.adopt();
  expect(project.read("src/index.ts")).toMatchInlineSnapshot(`
    "import { Container } from "@cloudflare/containers";
    import { Hono } from "hono";
    import { apiByName, apiFleet } from "./fleet";
    import { FleetContainer } from "cf-fleetctl/worker";

    export class Api extends Container<Env> {
      defaultPort = 8080;
      sleepAfter = "2m";
    }

    // The fleet's class. Make changes here: Api stays only until you remove it.
    export class AutoscaledApi extends FleetContainer<Env> {
      defaultPort = 8080;
    }

    const app = new Hono<{ Bindings: Env }>();
    app.all("/_fleet/*", (c) => apiFleet.fetch(c.req.raw));

    app.get("/rooms/:room", (c) => apiByName.stub(c.env, c.req.param("room")).fetch(c.req.raw));
    app.get("/render", async (c) => {
      const renderer = apiFleet.stub(c.env);
      return renderer.fetch(c.req.raw);
    });

    export default app;

    export { FleetCoordinator } from "cf-fleetctl/worker";
    "
  `);
});

test("JavaScript and TOML, with cron and queue handlers", async () => {
  const toml = `name = "reports"
main = "worker.js"
compatibility_date = "2026-06-01"

[[containers]]
class_name = "Reports"
image = "./Dockerfile"
max_instances = 2

[[durable_objects.bindings]]
name = "REPORTS"
class_name = "Reports"

[[migrations]]
tag = "v1"
new_sqlite_classes = ["Reports"]
`;
  const worker = `import * as containers from '@cloudflare/containers'

class Runner extends containers.Container {
\tdefaultPort = 3000
}

export { Runner as Reports }

export default {
\tasync fetch(request, env) {
\t\treturn new Response('reports')
\t},
\tasync scheduled(controller, env, ctx) {
\t\tctx.waitUntil(containers.getContainer(env.REPORTS, 'nightly').fetch('http://app/run'))
\t},
\tasync queue(batch, env) {
\t\tfor (const message of batch.messages) {
\t\t\tconst id = env.REPORTS.newUniqueId()
\t\t\tawait env.REPORTS.get(id).fetch('http://app/run', { method: 'POST', body: message.body })
\t\t}
\t},
}
`;
  const project = withAdopt(
    projectWith({ "wrangler.toml": toml, "worker.js": worker, Dockerfile: "FROM node\n" }),
  );
  await project.init({ adopt: "Reports" });
  expect(project.read("worker.js")).toMatchInlineSnapshot(`
    "import * as containers from '@cloudflare/containers'
    import { reportsByName, reportsShared } from './fleet.js'
    import { FleetContainer } from 'cf-fleetctl/worker'

    class Runner extends containers.Container {
    	defaultPort = 3000
    }

    // The fleet's class. Make changes here: Runner stays only until you remove it.
    export class AutoscaledReports extends FleetContainer {
    	defaultPort = 3000
    }

    export { Runner as Reports }

    export default {
    	async fetch(request, env) {
    		if (new URL(request.url).pathname.startsWith('/_fleet/')) return reportsByName.fetch(request)
    		return new Response('reports')
    	},
    	async scheduled(controller, env, ctx) {
    		ctx.waitUntil(reportsShared.stub(env, 'nightly').fetch('http://app/run'))
    	},
    	async queue(batch, env) {
    		for (const message of batch.messages) {
    			const id = crypto.randomUUID()
    			await reportsByName.stub(env, id).fetch('http://app/run', { method: 'POST', body: message.body })
    		}
    	},
    }

    export { FleetCoordinator } from 'cf-fleetctl/worker'
    "
  `);
  expect(project.read("fleet.js")).not.toMatch(/import type|createFleet<|[";]|^ /m);
  expect((await project.config()).containers.map(({ class_name }) => class_name)).toEqual([
    "Reports",
    "AutoscaledReports",
  ]);
});

test.each([
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["a byte order mark", (text) => `\ufeff${text}`],
  ["tabs", (text) => text.replaceAll("  ", "\t")],
  ["single quotes", (text) => text.replaceAll('"', "'")],
  ["no semicolons", (text) => text.replace(/;$/gm, "")],
  ["no final newline", (text) => text.trimEnd()],
])("a file with %s gets the same edits, in its own style", async (_, save) => {
  const [usual, other] = [HONO, save(HONO)].map((text) =>
    apiWorker({ "src/index.ts": text, "src/api.ts": "" }),
  );
  await usual.adopt();
  await other.adopt();
  expect(other.read("src/index.ts")).toBe(save(usual.read("src/index.ts")));
});

describe("the command", { timeout: 120_000 }, () => {
  const ADOPT = ["init", "--adopt", "Api", "--no-install"];
  const ENTRY = entryWith([
    'await getContainer(env.API, "job").start({ entrypoint: ["job"] });',
    "return getContainer(env.API).fetch(request);",
  ]);

  test("shows the whole diff in a dry run, reports what is left, and changes nothing a second time", async () => {
    const project = apiWorker({ "src/index.ts": ENTRY });
    const before = project.snapshot();
    const dry = await project.fleetctl([...ADOPT, "--dry-run"]);
    expect(dry.code).toBe(0);
    expect(project.snapshot()).toEqual(before);
    for (const line of [
      "-    return getContainer(env.API).fetch(request);",
      "+    return apiShared.stub(env).fetch(request);",
      "+export class AutoscaledApi extends FleetContainer<Env> {",
      "+export const apiShared = createFleet<AutoscaledApi>({",
    ])
      expect(dry.stdout).toContain(line);

    const { stdout } = await project.fleetctl([...ADOPT, "--yes"]);
    expect(stdout).toMatch(/api-shared +one shared container, \$\d+\.\d\d a month when idle/);
    expect(stdout).toMatch(
      /1 place still uses Api.*\n {2}src\/index.ts:8 .*\n.*import.*\n {4}apiByName.stub\(env, "job"\)/,
    );

    const adopted = project.snapshot();
    const again = await project.fleetctl([...ADOPT, "--json"]);
    expect(JSON.parse(again.stdout)).toMatchObject({
      created: [],
      changed: [],
      adoption: { rewritten: 0, remaining: [{ file: "src/index.ts", line: 8 }] },
    });
    expect(project.snapshot()).toEqual(adopted);
  });

  test("without --adopt says that the class is not autoscaled, until it is", async () => {
    const project = apiWorker();
    const { stderr } = await project.fleetctl(["init", "--yes", "--no-install"]);
    expect(stderr).toMatch(/Your class Api is not autoscaled\..*`fleetctl init --adopt Api` instead/s);
    await project.init({ adopt: "Api" });
    expect(project.handler()).toEqual(["return apiFleet.stub(env).fetch(request);"]);
    expect((await project.init()).warnings.join()).not.toContain("not autoscaled");
  });
});
