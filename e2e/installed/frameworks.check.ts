// Real projects of each framework: add the fleet, route to it, build, type-check, run and deploy.
import { rmSync } from "node:fs";
import path from "node:path";
import { fetch } from "undici";
import { describe, expect, test } from "vitest";
import { startCloudflare } from "../cloudflare/index.ts";
import { fleetctl } from "../support/index.ts";
import {
  addFleet,
  currentNode,
  expectMinimumReady,
  folder,
  INSTALLED,
  installTools,
  machine,
  underDev,
} from "./machine.ts";

const tools = await installTools("tools", { sv: "0.17.1", "create-vite": "9.4.1", pnpm: "12.30.1" });
const user = machine("user", currentNode(), tools);

const COMPATIBILITY_DATE = "2026-11-01";
const PNPM_BUILDS = { "pnpm-workspace.yaml": "allowBuilds:\n  esbuild: true\n  workerd: true\n" };
/** The generator makes version 2, whose tsconfig and `$lib` import version 3 refuses. */
const SVELTEKIT_3 = {
  "tsconfig.json": {
    extends: "$app/tsconfig",
    compilerOptions: { allowJs: true, checkJs: true, strict: true, skipLibCheck: true },
    include: ["src", "*"],
  },
  "src/routes/+layout.svelte": "<script>let { children } = $props();</script>\n{@render children()}\n",
};

function edit(project, file, from, to) {
  expect(project.read(file)).toContain(from);
  project.write({ [file]: project.read(file).replace(from, to) });
}

/** The project's own pages answer as before, and /health comes from a container. */
async function visit(url, pages, get) {
  for (const [route, text] of Object.entries(pages)) {
    expect(await (await get(new URL(route, url))).text()).toContain(text);
  }
  const response = await get(new URL("/health", url));
  expect(await response.text()).toBe("ok\n");
  expect(response.headers.get("x-fleet-container")).toMatch(/^container-\d+$/);
}

/** The stand-in for Cloudflare serves no static `assets`, so those are fetched under `dev` alone. */
async function runAndDeploy(project, { pages, assets = {} }, args = []) {
  await underDev(user, project, (url) => visit(url, { ...pages, ...assets }, fetch), { args });
  const cloudflare = await startCloudflare();
  try {
    const signedIn = { cwd: project.root, env: { ...user.env, ...cloudflare.env }, launcher: [INSTALLED] };
    const gate = ["--gate", "--for", "2s", "--max-utilization", "80%", "--probe", "/health"];
    const { code, stdout, stderr } = await fleetctl(["deploy", "--json", ...gate, ...args], signedIn);
    expect(code, stderr).toBe(0);
    // The stand-in has no Cache API, which SvelteKit 2 would otherwise ask first.
    const options = { dispatcher: cloudflare.dispatcher, headers: { "cache-control": "no-cache" } };
    await visit(JSON.parse(stdout).url, pages, (url) => fetch(url, options));
    await expectMinimumReady(async () => (await fleetctl(["stats", "--json", ...args], signedIn)).stdout);
  } finally {
    await cloudflare.close();
  }
}

describe.concurrent("a project", () => {
  test.each([
    [2, {}, {}],
    [3, { "@sveltejs/kit": "3.5.3", "@sveltejs/adapter-cloudflare": "8.0.2" }, SVELTEKIT_3],
  ])("on SvelteKit %i", async (major, upgrades, files) => {
    const project = folder(`sveltekit-${major}`);
    const create = "sv create . --template minimal --types ts --no-install --add";
    await user.run(project, create, "sveltekit-adapter=adapter:cloudflare+cfTarget:workers");
    const manifest = JSON.parse(project.read("package.json"));
    Object.assign(manifest.devDependencies, upgrades);
    project.write({
      "package.json": manifest,
      "src/routes/api/+server.ts": 'export const GET = () => new Response("from SvelteKit");\n',
      ...PNPM_BUILDS,
      ...files,
    });
    // The generator writes today's date, which the pinned runtime may not know.
    edit(
      project,
      "wrangler.jsonc",
      /\d{4}-\d\d-\d\d/.exec(project.read("wrangler.jsonc"))[0],
      COMPATIBILITY_DATE,
    );
    await user.run(project, "pnpm install");
    expect(JSON.parse(project.read("node_modules/@sveltejs/kit/package.json")).version).toMatch(`${major}.`);

    expect(await addFleet(user, project)).toMatchObject({ manualSteps: [], warnings: [] });
    const route = 'if (request.url.endsWith("/health")) return fleet.fetch(request);';
    edit(project, "worker/index.js", "return worker.fetch", `${route}\nreturn worker.fetch`);
    for (const script of ["gen", "build", "check"]) await user.run(project, `pnpm run ${script}`);
    await runAndDeploy(project, {
      pages: { "/": "Welcome to SvelteKit", "/api": "from SvelteKit" },
      assets: { "/robots.txt": "User-agent" },
    });
  });

  test("on SvelteKit in a folder below the config", async () => {
    const web = folder("sveltekit-below/web");
    const create = "sv create . --template minimal --types ts --no-install --add";
    await user.run(web, create, "sveltekit-adapter=adapter:cloudflare+cfTarget:workers");
    rmSync(path.join(web.root, "wrangler.jsonc"));
    web.write(PNPM_BUILDS);
    const project = folder("sveltekit-below", {
      "package.json": { name: "site", private: true },
      "pnpm-lock.yaml": "",
      ...PNPM_BUILDS,
      "wrangler.jsonc": {
        name: "site",
        main: "web/.svelte-kit/cloudflare/_worker.js",
        compatibility_date: COMPATIBILITY_DATE,
        assets: { binding: "ASSETS", directory: "web/.svelte-kit/cloudflare" },
      },
    });
    await user.run(web, "pnpm install");

    expect(await addFleet(user, project)).toMatchObject({ manualSteps: [], warnings: [] });
    const route = 'if (request.url.endsWith("/health")) return fleet.fetch(request);';
    edit(project, "worker/index.js", "return worker.fetch", `${route}\nreturn worker.fetch`);
    await user.run(web, "pnpm exec vite build");
    await runAndDeploy(project, { pages: { "/": "Welcome to SvelteKit" } });
  });

  test.each([undefined, "staging"])("on the Cloudflare Vite plugin, in the environment %s", async (env) => {
    const project = folder(`vite-${env}`);
    await user.run(project, "create-vite . --template vanilla-ts --no-interactive");
    project.write({
      ...PNPM_BUILDS,
      "vite.config.js":
        'import { cloudflare } from "@cloudflare/vite-plugin";\n\nexport default { plugins: [cloudflare()] };\n',
      "worker/index.ts":
        'export default {\n  async fetch(request: Request) {\n    return new Response("from the Worker");\n  },\n};\n',
      "wrangler.jsonc": {
        name: "site",
        main: "worker/index.ts",
        compatibility_date: COMPATIBILITY_DATE,
        assets: { not_found_handling: "single-page-application", run_worker_first: ["/api/*", "/health"] },
        env: { staging: {} },
      },
    });
    await user.run(project, "pnpm add --save-dev @cloudflare/vite-plugin@1.70.2 wrangler@4.173.1");

    const args = env ? ["--env", env] : [];
    expect(await addFleet(user, project, ...args)).toMatchObject({ manualSteps: [] });
    const route = 'if (request.url.endsWith("/health")) return fleet.fetch(request);';
    edit(project, "worker/index.ts", "return new Response", `${route}\nreturn new Response`);
    await user.run(project, `env CLOUDFLARE_ENV=${env ?? ""} pnpm run build`);
    expect(project.read(".wrangler/deploy/config.json")).toContain("dist/site/wrangler.json");
    await runAndDeploy(
      project,
      { pages: { "/api/": "from the Worker" }, assets: { "/": '<div id="app">' } },
      args,
    );
  });

  test("on Hono", async () => {
    const project = folder("hono", {
      "package.json": { name: "api", type: "module", scripts: { check: "wrangler types && tsc" } },
      "tsconfig.json": {
        compilerOptions: {
          module: "preserve",
          lib: ["esnext"],
          strict: true,
          skipLibCheck: true,
          noEmit: true,
        },
      },
      "wrangler.toml": `name = "api"\nmain = "src/index.ts"\ncompatibility_date = "${COMPATIBILITY_DATE}"\n`,
      "src/index.ts": [
        "import { Hono } from 'hono'",
        "import { bearerAuth } from 'hono/bearer-auth'",
        "",
        "const app = new Hono<{ Bindings: Env }>()",
        "app.get('/', (c) => c.text('Hello Hono!'))",
        "app.use(bearerAuth({ token: 'not-the-fleets' }))",
        "",
        "export default app",
        "",
      ].join("\n"),
    });
    await user.run(project, "npm install hono@5.0.3 typescript@7.1.2 wrangler@4.173.1");

    expect(await addFleet(user, project)).toMatchObject({ manualSteps: [], warnings: [] });
    edit(project, "src/index.ts", "app.get(", "app.all('/health', (c) => fleet.fetch(c.req.raw))\napp.get(");
    await user.run(project, "npm run check");
    await runAndDeploy(project, { pages: { "/": "Hello Hono!", "/private": "Unauthorized" } });
  });
});
