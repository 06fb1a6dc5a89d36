import { writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test, vi } from "vitest";
import { readConfig } from "../../src/project/config.ts";
import { findProject } from "../../src/project/locate.ts";
import { CONFIG, projectWith, workerWith } from "../init/support.ts";

test("the chosen environment is read", async () => {
  const project = workerWith({ vars: { A: 1 }, env: { staging: { vars: { A: 2 } } } });
  expect(await project.config("staging")).toMatchObject({ name: "shop-staging", vars: { A: 2 } });
});

test("a framework's redirect is followed only when asked, and without a word on stdout", async () => {
  const { root } = workerWith(
    {},
    {
      ".wrangler/deploy/config.json": { configPath: "../../dist/out.json" },
      "dist/out.json": { ...CONFIG, name: "built" },
    },
  );
  const project = findProject({}, root);
  const info = vi.spyOn(console, "info");
  expect((await readConfig(project)).name).toBe("shop");
  expect((await readConfig(project, { followRedirect: true })).name).toBe("built");
  expect(info).not.toHaveBeenCalled();
});

test.each([
  ["wrangler.jsonc", '{\n"name": "a"\n"main": "b"\n}', "wrangler.jsonc:3: Comma expected."],
  ["wrangler.toml", 'name = "a"\nmain =\n', "wrangler.toml:2: Invalid TOML"],
  [
    "wrangler.jsonc",
    '{\n// "vars": {},\n"vars": 3\n}',
    'wrangler.jsonc:3: The field "vars" should be an object',
  ],
  [
    "wrangler.toml",
    'name = "a"\n\n[[kv_namespaces]]\nbinding = "A"\n\n[[kv_namespaces]]\nbinding = 2\n',
    "wrangler.toml:6: ",
  ],
  [
    "wrangler.json",
    '{\n"workers_dev": true,\n"env": { "x": {\n"workers_dev": 1\n} } }',
    "wrangler.json:4: Expected",
  ],
])("an invalid %s is refused with file, line and cause (%#)", async (name, text, message) => {
  const refusal = projectWith({ [name]: text }).config(text.includes('"env"') ? "x" : undefined);
  await expect(refusal).rejects.toMatchObject({
    code: "invalid_config",
    message: expect.stringContaining(message),
  });
});

test.each([
  ["UTF-16", Buffer.from('\uFEFF{"name":"a"}', "utf16le"), /wrangler\.jsonc.*UTF-16/],
  [
    "Latin-1",
    Buffer.from(`\n// café\n${JSON.stringify(CONFIG)}`, "latin1"),
    /wrangler\.jsonc:2: This is not UTF-8/,
  ],
])("a config in %s is not edited", async (_, bytes, message) => {
  const project = workerWith();
  writeFileSync(path.join(project.root, "wrangler.jsonc"), bytes);
  await expect(project.init()).rejects.toThrow(message);
});

test.each([
  [
    "that has never run",
    { assets: { not_found_handling: "single-page-application" } },
    {},
    "leaves assets.directory to a build",
  ],
  [
    "from before the fleet",
    { containers: [{ class_name: "App", image: "docker.io/library/nginx:1" }] },
    { ".wrangler/deploy/config.json": { configPath: "../../dist/out.json" }, "dist/out.json": CONFIG },
    "out.json has none",
  ],
])("a framework's build %s is asked for", async (_, config, files, cause) => {
  const project = findProject({}, workerWith(config, files).root);
  await expect(readConfig(project, { followRedirect: true })).rejects.toMatchObject({
    message: expect.stringContaining(cause),
    hint: expect.stringContaining("npm run build"),
  });
});

test.each([
  [
    "wrangler.toml",
    'name = "a"\n\n[[containers]]\nclass_name = "A"\nimage = { dockerfile = "api/Dockerfile" }\n',
    /^.*wrangler\.toml:5: "containers.image" cannot be \{"dockerfile".*such as "api\/Dockerfile".*$/,
  ],
  [
    "wrangler.json",
    '{ "name": "a", "env": { "x": { "containers": [{ "class_name": "A",\n"image": ["a:1"] }] } } }',
    /^.*wrangler\.json:2: "containers.image" cannot be \["a:1"\].*$/,
  ],
  [
    "wrangler.json",
    '{ "name": "a", "containers": [{ "class_name": "A" }] }',
    /^.*wrangler\.json:1: "containers.image" field must be defined.*$/,
  ],
  [
    "wrangler.json",
    '{ "name": "a", "containers": [\nnull] }',
    /^.*wrangler\.json:2: A container cannot be null.*$/,
  ],
  [
    "wrangler.json",
    '{ "name": "a", "containers": [\n"./Dockerfile"] }',
    /wrangler\.json:2: A container cannot be/,
  ],
])(
  "a container of the wrong shape in %s is explained without Node's own error (%#)",
  async (name, text, message) => {
    const env = text.includes('"env"') ? "x" : undefined;
    await expect(projectWith({ [name]: text }).config(env)).rejects.toMatchObject({
      code: "invalid_config",
      message: expect.stringMatching(message),
    });
  },
);
