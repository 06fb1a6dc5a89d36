import { readdirSync } from "node:fs";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { makeProject, type TempProject } from "../../e2e/support/project.ts";
import { isOtherImage } from "../../src/cloudflare/applications.ts";
import { originsIn, readAdminPath } from "../../src/cloudflare/origins.ts";
import { readNote } from "../../src/cloudflare/release-note.ts";
import { readSecrets, readWranglerArgs } from "../../src/deploy/wrangler-args.ts";
import { findProject, type Project } from "../../src/project/locate.ts";
import { endpointOf, saveDeployed } from "../../src/target/deployed.ts";
import { readTarget } from "../../src/target/saved.ts";

const remote = {
  account: "1",
  name: "shop",
  origins: async () => ["https://shop.example", "https://www.example"],
};
let files: TempProject;
let project: Project;

beforeEach(() => {
  for (const name of ["FLEETCTL_URL", "FLEETCTL_TOKEN", "CLOUDFLARE_ENV"]) vi.stubEnv(name, undefined);
  files = makeProject({ "wrangler.json": {} });
  project = findProject({}, files.root);
});
afterEach(() => files.remove());

describe("a saved token", () => {
  test.each([
    [undefined, ["saved"]],
    ["https://www.example", ["saved"]],
    ["https://other.example", []],
  ])("goes only to the Worker's own addresses: %s", async (url, tokens) => {
    const saved = { url: "https://shop.example", token: "saved" };
    expect((await endpointOf({ remote, saved }, { note: {} }, { url, headers: {} })).tokens).toEqual(tokens);
  });

  test("is kept when another takes its place", () => {
    saveDeployed({ project, remote }, { token: "first" });
    saveDeployed({ project, remote }, { otherTokens: ["second"] });
    expect(readTarget(project, "deployed")).toMatchObject({ token: "first", otherTokens: ["second"] });
    saveDeployed({ project, remote }, { token: "second" });
    expect(readTarget(project, "deployed")).toMatchObject({ token: "second", otherTokens: ["first"] });
  });

  test("is neither lost nor passed on when the project deploys another Worker", () => {
    saveDeployed({ project, remote }, { token: "first", url: "https://shop.example" });
    saveDeployed({ project, remote: { ...remote, name: "store" } }, { token: "second" });
    expect(readTarget(project, "deployed")).toEqual({ token: "second", account: "1", worker: "store" });
    const kept = readdirSync(`${files.root}/.fleetctl`).find((name) => name.endsWith(".old"));
    expect(files.read(`.fleetctl/${kept}`)).toContain("first");
  });
});

test("of wrangler's targets, only hosts that can be called are addresses", () => {
  const targets = [
    "https://shop.team.workers.dev",
    "Shop.example (custom domain)",
    "*api.example/v1/* (zone name: example)",
    "*.shop.example/*",
    "schedule: */5 * * * *",
    "Producer for jobs.queue",
  ];
  expect(originsIn(targets, "/v1/fleet")).toEqual([
    "https://shop.team.workers.dev",
    "https://shop.example",
    "https://api.example",
  ]);
});

test.each([
  ["shop.example/*", true],
  ["shop.example*", true],
  ["https://shop.example/_fleet/*", true],
  ["shop.example/_f* (zone id: 1)", true],
  ["shop.example/api/*", false],
  ["shop.example/_fleet", false],
  ["shop.example/_fleet/stats*", false],
  ["shop.example", false],
  ["shop.example (zone name: example)", false],
  ["http://shop.example/*", false],
])("the route %s leads to the admin path: %s", (route, leads) => {
  expect(originsIn([route], "/_fleet")).toEqual(leads ? ["https://shop.example"] : []);
});

test.each(["/", "a b", "/a?b", "/../a"])("the admin path cannot be %j", (typed) => {
  expect(() => readAdminPath(typed)).toThrow("--admin-path cannot be");
});

test.each([undefined, "", "{", '{"previous":7}'])("a version whose note is %j has none", (text) => {
  expect(readNote(text)).toEqual({});
});

test.each([
  ["r/app@sha256:1", "r/app@sha256:2", true],
  ["r/app:a", "r/app:b", true],
  ["app@sha256:1", "r/app@sha256:1", false],
  ["r/app:a", "r/app@sha256:1", undefined],
  ["r/app:a@sha256:1", "r/app:b", true],
  ["", "r/app:a", undefined],
])("%s and %s are known to differ: %s", (a, b, differ) => {
  expect(isOtherImage(a, b)).toBe(differ);
});

describe("wrangler's arguments", () => {
  test.each([[["--secrets-file", "s.json"]], [["--secrets-file=s.json"]]])(
    "pass on, but for %j",
    (secrets) => {
      const rest = ["--minify", "--var", "URL:a:b", "--name=other"];
      expect(readWranglerArgs([rest[0], ...secrets, ...rest.slice(1)])).toMatchObject({
        rest,
        name: "other",
        secretsFile: "s.json",
        vars: { URL: "a:b" },
      });
    },
  );

  test("a list runs on to the next flag, and --strict is left to fleetctl", () => {
    const rest = ["--domains", "a.example", "b.example", "--var=A:1", "B:2", "--domain=c.example"];
    expect(readWranglerArgs(["--strict", ...rest])).toMatchObject({
      rest,
      isStrict: true,
      domains: ["a.example", "b.example", "c.example"],
      vars: { A: "1", B: "2" },
    });
  });

  test.each(["--env=x", "-c", "--dry-run"])("cannot make it deploy what was not checked: %s", (flag) => {
    expect(() => readWranglerArgs([flag])).toThrow("cannot be passed on");
  });

  test("a broken secrets file is not quoted", () => {
    files.write({ "s.json": '{"KEY": hunter2}' });
    expect(() => readSecrets(`${files.root}/s.json`)).toThrow(/: it is not valid JSON\.$/);
  });
});
