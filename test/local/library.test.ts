import { existsSync, realpathSync, rmSync, unlinkSync } from "node:fs";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeProject } from "../../e2e/support/project.ts";
import { linkLibrary } from "../../src/local/library.ts";
import { packageRoot } from "../../src/project/package-root.ts";

function folder(files = {}) {
  const made = makeProject(files);
  onTestFinished(made.remove);
  return { ...made, at: (file: string) => path.join(made.root, file) };
}

test("lends the package to a project that lacks it, and leaves no trace", () => {
  const project = folder();
  const unlink = linkLibrary(project.root, folder().root);
  expect(realpathSync(project.at("node_modules/cf-fleetctl"))).toBe(realpathSync(packageRoot()));
  unlink?.();
  expect(existsSync(project.at("node_modules"))).toBe(false);
});

test("lends nothing where a workspace has installed it", () => {
  const workspace = folder({ "node_modules/cf-fleetctl/package.json": {}, "app/package.json": {} });
  expect(linkLibrary(workspace.at("app"), folder().root)).toBeUndefined();
});

test("replaces the link of a dev that was killed, and spares an install that replaced its own", () => {
  const [project, killed] = [folder(), folder()];
  linkLibrary(project.root, killed.root);
  rmSync(killed.root, { recursive: true });
  const unlink = linkLibrary(project.root, folder().root);
  expect(existsSync(project.at("node_modules/cf-fleetctl/bin"))).toBe(true);
  unlinkSync(project.at("node_modules/cf-fleetctl"));
  project.write({ "node_modules/cf-fleetctl/package.json": "installed" });
  unlink?.();
  expect(project.read("node_modules/cf-fleetctl/package.json")).toBe("installed");
});
