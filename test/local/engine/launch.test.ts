import path from "node:path";
import { afterAll, expect, test } from "vitest";
import { makeProject } from "../../../e2e/support/project.ts";
import { launchFromBuild } from "../../../src/local/engine/launch.ts";

const context = makeProject({
  "package.json": "{}",
  "main.js": "",
  "app/server.js": "",
  "app/lib/x.js": "",
  "dist/out.js": "",
  "tools/run.sh": "",
});
afterAll(context.remove);

type Given = { entrypoint?: string[]; args?: Record<string, string>; override?: string };

const at = (file: string) => path.join(context.root, file);
const build = (dockerfile: string, args = {}) => ({ dockerfile, context: context.root, args });
const launch = (lines: string, { entrypoint, args, override }: Given = {}) =>
  launchFromBuild({ reference: "image", build: build(`FROM node\n${lines}`, args), entrypoint }, override);

test.each([
  ['CMD ["node", "a b"]', ["node", "a b"]],
  ['cmd ["old"]\r\ncmd [ "node", \\\r\n  "new" ]\r\n', ["node", "new"]],
  ['ENTRYPOINT ["node"]\nCMD ["x"]', ["node", "x"]],
  ["CMD node x \\\n  --port $PORT", ["/bin/sh", "-c", "exec node x   --port $PORT"]],
  ["CMD setup && node x", ["/bin/sh", "-c", "setup && node x"]],
  ["CMD A=1 node x", ["/bin/sh", "-c", "A=1 node x"]],
  ['ENTRYPOINT exec node x\nCMD ["ignored"]', ["/bin/sh", "-c", "exec node x"]],
  ['CMD ["real"]\nHEALTHCHECK CMD ["probe"]\n# CMD ["comment"]', ["real"]],
  ['CMD ["real"]\nRUN <<EOF\nCMD ["heredoc"]\nEOF', ["real"]],
  ['CMD ["builder"]\nFROM alpine\nCMD ["last"]', ["last"]],
  ['FROM node AS Base\nCMD ["inherited"]\nFROM base', ["inherited"]],
  ['FROM node AS base\nCMD ["dropped"]\nFROM base\nENTRYPOINT ["own"]', ["own"]],
  ['CMD ["/usr/local/bin/node", "x"]', ["node", "x"]],
])("reads the command of %j", (lines, command) => {
  expect(launch(lines).command).toEqual(command);
});

test.each([
  ["WORKDIR /srv\nCOPY . .", ""],
  ["WORKDIR /srv\nCOPY package*.json ./\nCOPY app/ ./", "app"],
  ["WORKDIR /srv\nCOPY --chown=node:node app/server.js .", "app"],
  ['COPY ["app", "/srv/app"]\nWORKDIR /srv\nWORKDIR app/lib', "app/lib"],
  ["ARG HOME=/srv\nCOPY app $HOME\nWORKDIR /srv", "app"],
  ["WORKDIR /b\nCOPY . .\nFROM alpine\nWORKDIR /srv\nCOPY --from=0 /b/dist .", "dist"],
  ["WORKDIR /srv\nCOPY --from=busybox /app .", ""],
])("finds the folder that stands for WORKDIR in %j", (lines, folder) => {
  expect(launch(`${lines}\nCMD ["x"]`).folder).toBe(at(folder));
});

test("points the command at the files that were copied, under whatever name", () => {
  const copies = "WORKDIR /srv\nCOPY tools/run.sh /usr/local/bin/\nCOPY app .\nCOPY main.js index.js\n";
  expect(launch(`${copies}CMD ["run.sh", "index.js", "server.js", "/srv/lib", "/etc/x"]`).command).toEqual([
    at("tools/run.sh"),
    at("main.js"),
    "server.js",
    at("app/lib"),
    "/etc/x",
  ]);
  expect(launch(`${copies}CMD node /srv/index.js`).command[2]).toBe(`exec node '${at("main.js")}'`);
});

test.each([".", "./", "/"])("finds absolute paths in a context that was copied whole, as %j", (source) => {
  expect(launch(`COPY ${source} /srv\nCMD ["node", "/srv/main.js"]`).command).toEqual([
    "node",
    at("main.js"),
  ]);
});

test("expands ENV with build arguments, and turns copied paths into this machine's", () => {
  const lines = `ARG MODE=dev
    COPY tools /opt/tools
    ENV A=$MODE B="two words" C='$MODE' D=\${UNSET:-fallback}
    ENV OLD_FORM some value
    ENV SCRIPT=/opt/tools/run.sh PATH=/opt/tools:/opt/absent:$PATH
    CMD ["x"]`;
  expect(launch(lines, { args: { MODE: "given" } }).env).toEqual({
    A: "given",
    B: "two words",
    C: "$MODE",
    D: "fallback",
    OLD_FORM: "some value",
    SCRIPT: at("tools/run.sh"),
    PATH: at("tools"),
  });
});

test("the entrypoint start option replaces the image's command, and --command replaces both", () => {
  const lines = 'ENV A=1\nENTRYPOINT ["image"]';
  expect(launch(lines, { entrypoint: ["option"] }).command).toEqual(["option"]);
  expect(launch(lines, { entrypoint: ["option"], override: "flag" })).toMatchObject({
    command: ["/bin/sh", "-c", "exec flag"],
    folder: process.cwd(),
    env: { A: "1" },
  });
});

test("an image with no command of its own asks for --command", () => {
  const pulled = { reference: "docker.io/nginx", build: undefined, entrypoint: undefined };
  expect(() => launch("COPY . .")).toThrow(/no CMD or ENTRYPOINT.*--command/);
  expect(() => launchFromBuild(pulled)).toThrow(/from a registry.*--command/);
  expect(launchFromBuild(pulled, "nginx").command.at(-1)).toBe("exec nginx");
});
