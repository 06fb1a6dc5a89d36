import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync } from "node:fs";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeProject } from "../../../e2e/support/project.ts";
import { appEnvironment } from "../../../src/local/engine/environment.ts";
import { findProgram } from "../../../src/local/engine/image/programs.ts";
import { launchFromBuild } from "../../../src/local/engine/launch.ts";
import { Supervisor } from "../../../src/local/supervisor.ts";

const WHOLE_CONFIG = `user nginx;
error_log /var/log/nginx/error.log notice;
pid /var/run/nginx.pid;
events {}
http {
  include /etc/nginx/mime.types;
  client_body_temp_path /var/cache/nginx/body;
  access_log /var/log/nginx/access.log;
  server { listen unix:SOCKET; location /srv/www { root /srv/www; } }
}`;

test
  .runIf(findProgram("nginx"))
  .each([
    ['COPY nginx.conf /etc/nginx/\nCMD ["nginx", "-T"]'],
    ['COPY nginx.conf /opt/own/nginx.conf\nCMD ["nginx", "-T", "-c", "/opt/own/nginx.conf"]'],
    ["COPY nginx.conf /opt/own/nginx.conf\nCMD nginx -T -c /opt/own/nginx.conf"],
  ])("nginx accepts a whole configuration, which then names no folder of this machine: %j", (lines) => {
  const supervisor = new Supervisor();
  const config = WHOLE_CONFIG.replace("SOCKET", `${supervisor.folder}/nginx.sock`);
  const project = makeProject({ "nginx.conf": config, "site/index.html": "" });
  onTestFinished(() => supervisor.close().finally(project.remove));
  const build = { dockerfile: `FROM nginx\nCOPY site /srv/www\n${lines}`, context: project.root, args: {} };
  const scratch = mkdtempSync(path.join(supervisor.folder, "container-"));
  const launch = launchFromBuild({ reference: "image", build, entrypoint: undefined, scratch });
  const env = appEnvironment(launch.env ?? {}, "");
  launch.configure?.(env);
  // Through `cat`, so that /dev/stdout is a pipe, as it is under the engine.
  const { stdout } = spawnSync("sh", ["-c", '"$@" 2>&1 | cat', "sh", ...launch.command], {
    env,
    encoding: "utf8",
  });
  expect(stdout).toContain("test is successful");
  expect(stdout).toContain(`location /srv/www { root ${scratch}/root/srv/www; }`);
  expect(stdout).not.toMatch(/ \/(var|etc)\//);
  expect(readFileSync(path.join(project.root, "nginx.conf"), "utf8")).toBe(config);
});
