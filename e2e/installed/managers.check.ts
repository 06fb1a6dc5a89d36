// Each package manager for real, on a Worker that it has installed before.
import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { TOOLS } from "../../src/init/package/versions.ts";
import {
  addFleet,
  commitAll,
  currentNode,
  folder,
  installTools,
  machine,
  textAt,
  underDev,
} from "./machine.ts";

const WORKER = {
  "wrangler.jsonc": { name: "shop", main: "index.js", compatibility_date: "2026-06-01" },
  "index.js": 'export default {\n  fetch(request) {\n    return new Response("shop");\n  },\n};\n',
  ".gitignore": "node_modules\n.wrangler\n.yarn\n.pnp.*\n*.tgz\n",
};
const LOCKFILE = /^(package-lock\.json|pnpm-lock\.yaml|yarn\.lock|bun\.lockb?)$/;

const bins = {
  node: currentNode(),
  usual: await installTools("managers", { pnpm: "12.30.1", yarn: "1.22.22", bun: "1.5.0" }),
  berry: await installTools("berry", { "@yarnpkg/cli-dist": "4.18.1" }),
};

describe.concurrent("a Worker", () => {
  test.each([
    ["npm", "npm", {}],
    ["pnpm", "pnpm", { "pnpm-workspace.yaml": "allowBuilds:\n  esbuild: true\n  workerd: true\n" }],
    ["yarn-1", "yarn", {}],
    ["yarn-4", "yarn", { "yarn.lock": "", ".yarnrc.yml": "enableImmutableInstalls: false\n" }],
    ["bun", "bun", {}],
  ])(
    "of %s gets its fleet, and runs it in a clone by the workflow's commands",
    async (name, manager, files) => {
      const user = machine(name, bins.node, name === "yarn-4" ? bins.berry : bins.usual);
      // Yarn takes the newest that a range allows, so it shares no other.
      const wrangler = manager === "yarn" ? TOOLS.wrangler.newest : TOOLS.wrangler.oldest;
      const manifest = { name: "shop", private: true, devDependencies: { wrangler } };
      const project = folder(name, { ...WORKER, "package.json": manifest, ...files });
      const lockfiles = () => readdirSync(project.root).filter((file) => LOCKFILE.test(file));
      await user.run(project, `${manager} install`);
      const before = lockfiles();
      const report = await addFleet(user, project, "--ci", "github");
      expect(report).toMatchObject({ packageManager: manager, installed: true });
      expect(lockfiles()).toEqual(before);

      await commitAll(user, project);
      const clone = folder(`${name}-clone`);
      await user.run(clone, "git clone --quiet", project.root, ".");
      const [, install, command] = /- run: (.*)\n *- run: (.*) deploy --gate/.exec(
        clone.read(".github/workflows/deploy-shop.yml"),
      );
      await user.run(clone, install);
      const silent = name === "yarn-1" ? command.replace("yarn", "yarn --silent") : command;
      await underDev(user, clone, async (url) => expect(await textAt(url)).toBe("shop"), { command: silent });
      const { stdout } = await user.run(clone, `${silent} doctor --json`).catch((error) => error);
      // It says this only if its wrangler and the project's are the same.
      expect(stdout).toContain(`"Wrangler ${wrangler}."`);
    },
  );
});

test.concurrent.each(["pnpm", "bun"])(
  "a new project that %s sets up type-checks and runs",
  async (manager) => {
    const user = machine(`new-${manager}`, bins.node, bins.usual);
    const project = folder(`new-${manager}`);
    const report = await addFleet(
      { env: { ...user.env, npm_config_user_agent: `${manager}/12.0.0` } },
      project,
    );
    expect(report).toMatchObject({ packageManager: manager, installed: true });
    await user.run(project, `${manager} run check`);
    expect((await user.run(project, `${manager} run test`)).stdout).toMatch(/Tests +1 passed/);
    await underDev(user, project, async (url) =>
      expect(await textAt(url)).toContain("Hello from container-"),
    );
  },
);
