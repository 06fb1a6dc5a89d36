import { execFileSync } from "node:child_process";
import { globSync, mkdtempSync, statSync } from "node:fs";
import path from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { makeProject } from "../../../e2e/support/project.ts";
import { appEnvironment } from "../../../src/local/engine/environment.ts";
import { launchFromBuild } from "../../../src/local/engine/launch.ts";
import { Supervisor } from "../../../src/local/supervisor.ts";

const context = makeProject({
  "package.json": "{}",
  "main.js": 'console.log("main")',
  "node_modules/dep/index.js": 'module.exports = "dep"',
  "app/server.js": 'console.log(require("dep"))',
  "app/lib/x.js": "x",
  "dist/out.js": 'console.log("built")',
  "tools/run.sh": '#!/bin/sh\ncd /srv/lib && exec "$@"',
  "tools/outer.sh": "#!/bin/sh\n./tools/run.sh cat x.js",
  "public/logo.txt": "logo",
  ".next/standalone/server.js": `for (const file of ["public/logo.txt", ".next/static/a.css", ".next/own"])
    console.log(require("fs").readFileSync(__dirname + "/" + file, "utf8"));`,
  ".next/standalone/.next/own": "own",
  ".next/static/a.css": "css",
});
const supervisor = new Supervisor();
const projectFiles = () =>
  globSync(["**", ".next/**", ".next/standalone/.next/**"], { cwd: context.root }).map((file) => {
    const { mode, mtimeMs } = statSync(at(file));
    return [file, mode, mtimeMs];
  });
const at = (file: string) => path.join(context.root, file);
const untouched = projectFiles();

afterAll(async () => {
  await supervisor.close();
  context.remove();
});

type Given = { entrypoint?: string[]; args?: Record<string, string>; override?: string };

function launch(lines: string, { entrypoint, args = {}, override }: Given = {}) {
  const build = { dockerfile: `FROM node\n${lines}`, context: context.root, args, file: "Dockerfile" };
  const scratch = mkdtempSync(path.join(supervisor.folder, "container-"));
  return launchFromBuild({ reference: "image", build, entrypoint, scratch }, override);
}

/** What the image's command prints. */
function output(lines: string): string {
  const {
    command: [program = "", ...args],
    folder,
    env = {},
  } = launch(lines);
  const options = { cwd: folder, env: appEnvironment(env, path.dirname(process.execPath)) };
  return String(execFileSync(program, args, options)).trim();
}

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
  ["WORKDIR /srv\nCOPY --chown=node:node app/server.js .", "app"],
  ['COPY ["app", "/srv/app"]\nWORKDIR /srv\nWORKDIR app/lib', "app/lib"],
  ["ARG HOME=/srv\nCOPY app $HOME\nWORKDIR /srv", "app"],
  ["WORKDIR /b\nCOPY . .\nFROM alpine\nWORKDIR /srv\nCOPY --from=0 /b/dist .", "dist"],
  ["WORKDIR /srv\nCOPY --from=busybox /app .", ""],
])("finds the folder that stands for WORKDIR in %j", (lines, folder) => {
  expect(launch(`${lines}\nCMD ["x"]`).folder).toBe(at(folder));
});

const BUILDER =
  "WORKDIR /b\nCOPY package*.json ./\nRUN npm ci\nCOPY app app\nRUN npm run build\nFROM node\nWORKDIR /srv\n";

test.each([
  ["a file under another name", 'WORKDIR /srv\nCOPY main.js index.js\nCMD ["node", "index.js"]', "main"],
  ["an absolute path in a script", "COPY main.js /srv/index.js\nCMD node /srv/index.js", "main"],
  ...[".", "./", "/"].map((all) => [
    `a context copied as ${all}`,
    `COPY ${all} /srv\nCMD ["node", "/srv/main.js"]`,
    "main",
  ]),
  [
    "packages beside a manifest from elsewhere",
    'WORKDIR /srv\nCOPY package*.json ./\nRUN npm ci\nCOPY app/ ./\nCMD ["node", "server.js"]',
    "dep",
  ],
  ["a build from another stage", `${BUILDER}COPY --from=0 /b/dist ./dist\nCMD ["node", "dist/out"]`, "built"],
  [
    "a whole stage",
    `${BUILDER}COPY --from=0 /b /srv\nCMD node dist/out.js && node app/server.js`,
    "built\ndep",
  ],
  [
    "a pattern in another stage",
    `${BUILDER}COPY --from=0 /b/dist/*.js run.js\nCMD ["node", "run.js"]`,
    "built",
  ],
  [
    "folders that are merged, as for Next.js",
    `${BUILDER}COPY --from=0 /b/public ./public\nRUN mkdir .next && chown node .next\nCOPY --from=0 /b/.next/standalone ./\nCOPY --from=0 /b/.next/static ./.next/static\nCMD ["node", "server.js"]`,
    "logo\ncss\nown",
  ],
  [
    "an entrypoint that is made executable",
    'COPY app /srv\nCOPY tools/run.sh /usr/local/bin\nRUN chmod +x /usr/local/bin/run.sh\nENTRYPOINT ["run.sh"]\nCMD ["cat", "x.js"]',
    "x",
  ],
  [
    "a script that calls another",
    "WORKDIR /srv\nCOPY . .\nCOPY --chmod=755 app/lib lib\nCMD ./tools/outer.sh",
    "x",
  ],
  [
    "a script from echo",
    `RUN echo '#!/bin/sh' > /start.sh && \\\n  # a comment\n  echo "echo \\$0 | tail -c 9" >> /start.sh && chmod +x /start.sh\nCMD ["/start.sh"]`,
    "start.sh",
  ],
  ["a script from printf", `ARG WORD=hi\nRUN printf '%s\\n' '#!/bin/sh' "echo $WORD" > /go\nCMD /go`, "hi"],
  [
    "a script from COPY's here-document",
    `COPY --chmod=755 <<'EOF' /go\n#!/bin/sh\nA=here\necho $A\nEOF\nCMD ["/go"]`,
    "here",
  ],
  [
    "a script from cat's here-document",
    `ARG B=b\nRUN cat > /go <<EOF\n#!/bin/sh\nA=a\necho \\$A $B\nEOF\nCMD ["/go"]`,
    "a b",
  ],
  [
    "steps in a here-document",
    "COPY main.js /a/\nRUN <<EOF\nmkdir /b\ncd /a\nmv main.js /b\nEOF\nCMD node /b/main.js",
    "main",
  ],
  [
    "cp and ln",
    "WORKDIR /srv\nCOPY . .\nRUN cp -r dist out && ln -s /srv/out/out.js /usr/local/bin/o\nCMD node /usr/local/bin/o",
    "built",
  ],
  [
    "a folder for data",
    "RUN mkdir -p /fleet-data/db\nENV DB=/fleet-data/db/file\nCMD echo kept > $DB && cat /fleet-data/db/file",
    "kept",
  ],
  [
    "an init and a change of user",
    'ENTRYPOINT ["/sbin/tini", "-g", "--", "gosu", "node"]\nCMD ["echo", "-n", "in"]',
    "in",
  ],
  ["a volume", "VOLUME /fleet-data\nCMD echo kept > /fleet-data/file && cat /fleet-data/file", "kept"],
  [
    "a tool from another image, if this machine has it",
    'COPY --from=tools/echo:1 /echo /bin/\nCMD ["echo", "own"]',
    "own",
  ],
  [
    "a link to an installed program",
    'RUN ln -s /usr/bin/nodejs /usr/bin/node\nCMD ["node", "-p", "1 + 1"]',
    "2",
  ],
  ["another shell", 'SHELL ["/bin/bash", "-c"]\nCMD echo {1..3}', "1 2 3"],
  ["a base image's entrypoint", 'FROM gcr.io/distroless/nodejs24\nCOPY . /srv\nCMD ["/srv/main.js"]', "main"],
])("runs %s, and leaves the project as it was", (_name, lines, printed) => {
  expect(output(lines as string)).toBe(printed);
  expect(projectFiles()).toEqual(untouched);
});

test("a script that nothing makes executable fails as it would in the image", () => {
  expect(() => output('COPY tools/run.sh /\nCMD ["/run.sh", "true"]')).toThrow(/EACCES/);
});

test("each container of a Rails app has a pid file of its own", () => {
  const [first, second] = [1, 2].map(() => launch('COPY main.js bin/rails\nCMD ["x"]').env?.PIDFILE);
  expect(first).toContain(supervisor.folder);
  expect(second).not.toBe(first);
});

describe("steps that are not followed", () => {
  test("are never run", () => {
    const { notice } = launch(`WORKDIR /srv\nCOPY . .\nRUN touch "${at("ran")}" && rm main.js\nCMD ["x"]`);
    expect(notice).toContain("does not run Dockerfile:4 (`touch");
    expect(projectFiles()).toEqual(untouched);
  });

  test("installs are named only if the app fails, and builds always", () => {
    const { notice, advice } = launch(
      `${BUILDER}RUN apk add curl && adduser app\nCOPY --from=0 /b/dist .\nCMD ["x"]`,
    );
    expect(notice).toMatch(/^`dev` does not run Dockerfile:6 \(`npm run build`\)\. Run such steps yourself/);
    expect(advice).toMatch(
      /^`dev` does not run Dockerfile:4 \(`npm ci`\), Dockerfile:6 \(`npm run build`\)\./,
    );
    expect(launch('RUN /opt/venv/bin/pip install flask\nCMD ["x"]').notice).toBeUndefined();
  });

  test("the branches of a condition are named once", () => {
    const { notice } = launch(
      'RUN if [ -f a ]; then yarn build; \\\n else npm run build || exit 1; fi\nCMD ["x"]',
    );
    expect(notice).toContain("Dockerfile:2 (`yarn build; npm run build || exit 1`).");
  });

  test("a build that is not there is named with the line that needs it", () => {
    const { advice } = launch(`${BUILDER}COPY --from=0 /b/out out\nCMD ["node", "out/main.js"]`);
    expect(advice).toContain(
      `Dockerfile:9 (\`COPY --from=0 /b/out out\`) needs ${path.relative(".", at("out"))}, which does not exist.`,
    );
  });

  test("a program that only the image has is not looked for on this machine, and Go gets its own way round", () => {
    const lines =
      'WORKDIR /src\nCOPY . .\nRUN go build -ldflags="-s -w" -o /out/true ./cmd/api\nFROM scratch\nCOPY --from=0 /out/true /bin\nCMD ["true"]';
    expect(() => launch(lines)).toThrow(
      /Dockerfile:6 .* needs \/out\/true.*Dockerfile:4 .*--command "cd .* && go run \.\/cmd\/api"/,
    );
  });
});

test("expands ENV with build arguments, and turns copied paths into this machine's", () => {
  const lines = `ARG MODE=dev
    COPY tools /opt/tools
    ENV A=$MODE B="two words" C='$MODE' D=\${UNSET:-fallback}
    ENV OLD_FORM some value
    ENV SCRIPT=/opt/tools/run.sh PATH=/opt/tools:/opt/absent:$PATH BUNDLE_PATH=/usr/local/bundle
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
  const pulled = { reference: "docker.io/nginx", build: undefined, entrypoint: undefined, scratch: "" };
  expect(() => launch("COPY . .")).toThrow(/no CMD or ENTRYPOINT.*Dockerfile:1 \(`FROM node`\).*--command/);
  expect(() => launchFromBuild(pulled)).toThrow(/from a registry.*--command/);
  expect(launchFromBuild(pulled, "nginx").command.at(-1)).toBe("exec nginx");
});
