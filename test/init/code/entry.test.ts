import { describe, expect, test } from "vitest";
import { workerWith } from "../support.ts";

const ROUTE = 'if (new URL(request.url).pathname.startsWith("/_fleet/")) return fleet.fetch(request);';
const EXPORT = 'export { App, FleetCoordinator } from "./fleet";';

async function edited(source, main = "src/index.ts") {
  const project = workerWith({ main }, { [main]: source });
  const { manualSteps } = await project.init();
  expect((await project.plan()).draft.changes.all).toEqual([]);
  return { project, text: project.read(main), manual: manualSteps.flatMap(({ lines }) => lines) };
}

describe("an entry that the user wrote", () => {
  test("gains an import, the admin route and the export, below its header", async () => {
    const { text, manual } = await edited(`// The storefront.

/** Serves everything. */
export default {
\tasync fetch(request, env): Promise<Response> { // all paths
\t\treturn env.ASSETS.fetch(request);
\t},
} satisfies ExportedHandler<Env>;
`);
    expect(text).toBe(`// The storefront.
import fleet from "./fleet";

/** Serves everything. */
export default {
\tasync fetch(request, env): Promise<Response> { // all paths
\t\t${ROUTE}
\t\treturn env.ASSETS.fetch(request);
\t},
} satisfies ExportedHandler<Env>;

${EXPORT}
`);
    expect(manual).toEqual([]);
  });

  test("on Hono gets the route ahead of its middleware, in its own style and line ends", async () => {
    const lines = (...all) => all.join("\r\n");
    const { text } = await edited(
      lines(
        "import { Hono } from 'hono'",
        "",
        "const app = new Hono<{ Bindings: Env }>()",
        "app.use(auth)",
        "export default app",
      ),
    );
    expect(text).toBe(
      lines(
        "import { Hono } from 'hono'",
        "import fleet from './fleet'",
        "",
        "const app = new Hono<{ Bindings: Env }>()",
        "app.all('/_fleet/*', (c) => fleet.fetch(c.req.raw))",
        "app.use(auth)",
        "export default app",
        "",
        "export { App, FleetCoordinator } from './fleet'",
      ),
    );
  });

  test.each([
    [
      "a class",
      "export default class extends WorkerEntrypoint {\n  async fetch(request) {\n    return shop();\n  }\n}\n",
    ],
    [
      "a named object",
      "const worker = {\n  fetch: async (request) => {\n    return shop();\n  },\n};\nexport default worker;\n",
    ],
    ["a named function", "async function fetch(request) {\n  return shop();\n}\nexport default { fetch };\n"],
  ])("is routed when its handler is in %s", async (_, source) => {
    expect((await edited(source)).text.replace(/\n +/g, " ")).toContain(`{ ${ROUTE} return shop();`);
  });

  test.each([
    ["is wrapped", "export default instrument({ fetch: handle });\n"],
    ["takes no request", "export default {\n  fetch() {\n    return shop();\n  },\n};\n"],
    [
      "may not return a promise",
      "export default {\n  fetch(request): Response {\n    return shop();\n  },\n};\n",
    ],
    ["has a base path", 'const app = new Hono().basePath("/api");\nexport default app;\n'],
  ])("gets only the export, and the lines to add, when its handler %s", async (_, source) => {
    const { text, manual } = await edited(source);
    expect(text).toBe(`${source}\n${EXPORT}\n`);
    expect(manual).toEqual(['import fleet from "./fleet";', ROUTE]);
  });

  test.each([
    ["a service worker", 'addEventListener("fetch", handle);\n'],
    ["not valid", "export default {\n"],
  ])("is left alone when it is %s", async (_, source) => {
    const { project, text, manual } = await edited(source);
    expect(text).toBe(source);
    expect(manual).toEqual(['import fleet from "./fleet";', EXPORT, ROUTE]);
    expect((await project.plan()).draft.manualSteps).toHaveLength(2);
  });

  test("keeps the names and files that it has", async () => {
    const project = workerWith(
      {},
      {
        "src/fleet.js": "export const fleet = [];\n",
        "src/index.ts":
          'import { fleet } from "./fleet.js";\nexport class App {}\nexport default {\n  fetch(req) {\n    go();\n  },\n};\n',
      },
    );
    await project.init();
    const text = project.read("src/index.ts");
    expect(text).toContain('import containerFleet from "./container-fleet.js";');
    expect(text).toContain("return containerFleet.fetch(req);");
    expect(text).toContain("export { FleetApp, FleetCoordinator }");
  });

  test("in JavaScript gets a module in JavaScript", async () => {
    const { project, text } = await edited("export default {};\n", "worker.mjs");
    expect(text).toContain('from "./fleet.js";');
    expect(project.read("fleet.js")).toContain("createFleet(");
  });
});

describe("an entry that is generated", () => {
  test.each([
    [".open-next/worker.js", "../.open-next/worker.js"],
    ["@tanstack/react-start/server-entry", "@tanstack/react-start/server-entry"],
  ])("at %s is wrapped", async (main, specifier) => {
    const project = workerWith({ main });
    await project.init();
    expect(project.json("wrangler.jsonc").main).toBe("worker/index.js");
    expect(project.read("worker/index.js")).toContain(`import worker from "${specifier}";`);
    expect((await project.plan()).draft.changes.all).toEqual([]);
  });

  test("is hidden from type checks, and scripts that named it get the new entry", async () => {
    const scripts = {
      build: "wrangler types --check && vite build",
      preview: "test -f .out/_worker.js && wrangler dev ./.out/_worker.js --port 4173",
      gen: "wrangler types",
    };
    const project = workerWith(
      { main: ".out/_worker.js" },
      { "package.json": { scripts }, "tsconfig.json": {} },
    );
    const plan = await project.plan();
    plan.draft.changes.apply();
    expect(project.read("worker/index.d.ts")).not.toContain(".out");
    expect(project.json("package.json").scripts).toEqual({
      ...scripts,
      preview: "test -f .out/_worker.js && wrangler dev worker/index.js --port 4173",
    });
    expect(plan.scripts).toEqual(["gen", "build"]);
  });

  test("by the project's own build is not edited", async () => {
    const { text, manual } = await edited("export default {};\n", "dist/index.js");
    expect(text).toBe("export default {};\n");
    expect(manual).toHaveLength(3);
  });

  const sveltekit = (call) =>
    workerWith(
      {
        main: ".svelte-kit/cloudflare/_worker.js",
        assets: { binding: "ASSETS", directory: ".svelte-kit/cloudflare" },
      },
      {
        "svelte.config.js": `import adapter from '@sveltejs/adapter-cloudflare';\nexport default { kit: { adapter: ${call} } };\n`,
      },
    );

  test.each([
    ["adapter()", "platformProxy: { configPath: 'wrangler.jsonc' } })"],
    [
      "adapter({ platformProxy: { persist: false } })",
      "platformProxy: { configPath: 'wrangler.jsonc', persist: false } })",
    ],
  ])("by SvelteKit's %s goes on being written to its old place", async (call, rest) => {
    const project = sveltekit(call);
    await project.init();
    expect(project.read("svelte.config.js")).toContain(
      `adapter({ config: 'wrangler.sveltekit.jsonc', ${rest}`,
    );
    expect(project.read("wrangler.sveltekit.jsonc")).toContain('"main": ".svelte-kit/cloudflare/_worker.js"');
  });

  const IN_WEB = { main: "web/.svelte-kit/cloudflare/_worker.js" };

  test("by a SvelteKit app in a folder of its own goes on being written there", async () => {
    const project = workerWith(IN_WEB, {
      "web/svelte.config.js": sveltekit("adapter()").read("svelte.config.js"),
      "web/package.json": { scripts: { preview: "wrangler dev .svelte-kit/cloudflare/_worker.js" } },
    });
    await project.init();
    expect(project.read("web/svelte.config.js")).toContain(
      "adapter({ config: '../wrangler.sveltekit.jsonc', platformProxy: { configPath: '../wrangler.jsonc' } })",
    );
    expect(project.read("wrangler.sveltekit.jsonc")).toContain(`"main": "${IN_WEB.main}"`);
    expect(project.json("web/package.json").scripts.preview).toBe("wrangler dev ../worker/index.js");
  });

  test("by an adapter that cannot be found is refused", async () => {
    const project = workerWith(IN_WEB, { "web/svelte.config.js": 'export { default } from "shared";' });
    await expect(project.init()).rejects.toThrow("would delete a new entry");
  });

  test("by an adapter that would delete the new entry changes nothing", async () => {
    const project = sveltekit("adapter(options)");
    const before = project.snapshot();
    await expect(project.init()).rejects.toThrow("svelte.config.js");
    expect(project.snapshot()).toEqual(before);
  });
});

test("the admin path is added to a list of paths that run the Worker first", async () => {
  const project = workerWith({ assets: { directory: "public", run_worker_first: ["/api/*"] } });
  await project.init();
  expect(project.json("wrangler.jsonc").assets.run_worker_first).toEqual(["/api/*", "/_fleet/*"]);
});

test("a site with no Worker gets one", async () => {
  const project = workerWith({ main: undefined, assets: { directory: "public" } });
  await project.init();
  expect(project.read(project.json("wrangler.jsonc").main)).toContain("export default createFleet(");
});

test.each([
  ["src/missing.ts", "which is not there"],
  ["src/entry.py", "is Python"],
])("the entry %s is refused", async (main, cause) => {
  await expect(workerWith({ main, compatibility_flags: ["python_workers"] }).init()).rejects.toThrow(cause);
});
