// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the syntax of .env files
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { makeProject } from "../../e2e/support/project.ts";
import { findProject } from "../../src/project/locate.ts";

afterEach(() => vi.unstubAllEnvs());

function environment(files, inProcess?, args = {}) {
  vi.stubEnv("CLOUDFLARE_ENV", inProcess);
  const project = makeProject({ "wrangler.json": {}, ...files });
  onTestFinished(project.remove);
  return findProject(args, project.root).env;
}

test.each([
  "CLOUDFLARE_ENV=staging",
  '\uFEFFexport CLOUDFLARE_ENV = "staging" # for now\r\n',
  "A=1\rCLOUDFLARE_ENV: staging\r",
  "Z_STAGE=stag\nY_STAGE=${Z_STAGE}ing\nCLOUDFLARE_ENV=$Y_STAGE",
  "CLOUDFLARE_ENV=${CLOUDFLARE_ENV:-staging}",
])("the environment is read from a .env of %j", (text) => {
  expect(environment({ ".env": text })).toBe("staging");
});

test("--env comes first, then the process, .env.local and .env", () => {
  const files = { ".env": "CLOUDFLARE_ENV=a", ".env.local": "CLOUDFLARE_ENV=b" };
  expect(environment(files)).toBe("b");
  expect(environment(files, "")).toBe("b");
  expect(environment(files, "c")).toBe("c");
  expect(environment(files, "c", { env: "" })).toBeUndefined();
  expect(environment({ ...files, ".env.local": "CLOUDFLARE_ENV=" })).toBeUndefined();
});

test("a choice that wrangler cannot read does not fall back to the top level", () => {
  const utf16 = (text) => ({ ".env": Buffer.from(`\uFEFF${text}`, "utf16le") });
  expect(() => environment(utf16("CLOUDFLARE_ENV=staging"))).toThrow(
    ".env sets CLOUDFLARE_ENV, but is not UTF-8",
  );
  expect(environment(utf16("OTHER=1"))).toBeUndefined();
});

test("a .env that is a folder, as Python's may be, is passed over", () => {
  expect(environment({ ".env/pyvenv.cfg": "" })).toBeUndefined();
});
