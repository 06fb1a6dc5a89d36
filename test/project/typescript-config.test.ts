import path from "node:path";
import { describe, expect, test } from "vitest";
import { fleetctl } from "../../e2e/support/cli.ts";
import { findProject } from "../../src/project/locate.ts";
import { CONFIG, projectWith, workerWith } from "../init/support.ts";

const TYPED = 'export default { worker: { name: "api", entrypoint: "src/index.ts" } };\n';

describe("a Worker in cloudflare.config.ts, below another Worker's config", () => {
  const nested = () =>
    projectWith({ "wrangler.jsonc": CONFIG, "api/cloudflare.config.ts": TYPED, "api/src/index.ts": "" });

  test.each([
    ["api", "init --yes --no-install"],
    [".", "init api --yes --no-install"],
    [".", "init --yes --no-install --config api/cloudflare.config.ts"],
    ["api/src", "dev"],
    ["api", "deploy --dry-run"],
    ["api", "doctor --offline"],
    ["api", "stats"],
    ["api", "token show"],
  ])("is named, and nothing changes, by a run in %s of %s", { timeout: 60_000 }, async (folder, command) => {
    const project = nested();
    const before = project.snapshot();
    const { code, stdout, stderr } = await fleetctl(command.split(" "), {
      cwd: path.join(project.root, folder),
    });
    expect(code).toBeGreaterThan(0);
    expect(stdout + stderr).toMatch(/cloudflare\.config\.ts, which fleetctl cannot read.*wrangler\.jsonc/s);
    expect(project.snapshot()).toEqual(before);
  });

  test("does not stop a command that is given a URL", { timeout: 60_000 }, async () => {
    const cwd = path.join(nested().root, "api");
    const { stderr } = await fleetctl(["stats", "--url", "http://127.0.0.1:8787"], { cwd });
    expect(stderr).toContain("No token is saved");
  });
});

test("a nearer wrangler config is used", () => {
  const { root } = projectWith({ "cloudflare.config.ts": TYPED, "fleet/wrangler.jsonc": CONFIG });
  expect(findProject({}, path.join(root, "fleet")).root).toBe(path.join(root, "fleet"));
});

test("a wrangler config beside it is used, with a warning", async () => {
  const { warnings } = await workerWith({}, { "cloudflare.config.ts": TYPED }).init();
  expect(warnings).toEqual([expect.stringMatching(/cannot read .*cloudflare\.config\.ts/)]);
});
