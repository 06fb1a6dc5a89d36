// The README's steps, with their default settings, for an MCP server and for a chat that has a Dockerfile.
import path from "node:path";
import { execa } from "execa";
import { expect, inject, onTestFailed, onTestFinished, test } from "vitest";
import { fleetctl, makeProject } from "../support/index.ts";
import { linkDependencies } from "../support/links.ts";
import { connectToMcp } from "./clients/mcp.ts";
import { connectToChat } from "./clients/socket.io.ts";
import { Crowd } from "./support/crowd.ts";
import { idsOf } from "./support/sessions.ts";
import { projectWithApp, runFleet } from "./support/site.ts";

const APPS = [
  {
    name: "the mcp template",
    folder: () => makeProject(),
    flags: ["--template", "mcp"],
    connect: connectToMcp(2),
  },
  {
    name: "a socket.io chat",
    folder: () => projectWithApp("socket.io"),
    flags: [],
    connect: connectToChat(),
    hasOwnInstall: true,
  },
];

/** `npm run test:apps` installs for real, and runs the fleetctl that it has installed. `npm test` links. */
async function scaffold(project, { flags, hasOwnInstall }) {
  const installs = inject("hasRegistry");
  // What `npm run` says about this checkout does not hold for the new project.
  const env = { npm_config_local_prefix: undefined, npm_config_allow_scripts: undefined };
  const init = await project.fleetctl(
    ["init", "--yes", ...flags, ...(installs ? [] : ["--no-install"])],
    env,
  );
  expect(init.code, init.stderr).toBe(0);
  const app = path.join(project.root, "container");
  if (!installs) linkDependencies(project.root);
  if (hasOwnInstall) await (installs ? execa("npm", ["install"], { cwd: app, env }) : linkDependencies(app));
  return installs ? [path.join(project.root, "node_modules/.bin/fleetctl")] : undefined;
}

test.each(APPS)("$name serves 50 clients while the fleet grows, rolls and shrinks", async (app) => {
  const project = app.folder();
  onTestFinished(project.remove);
  const launcher = await scaffold(project, app);
  const fleet = await runFleet(project, { launcher });
  onTestFinished(fleet.dev.stop);
  onTestFailed(() => console.error(fleet.dev.output().replace(/^\[wrangler:info\].*\n/gm, "")));
  const run = async (...args) =>
    expect(await fleetctl(args, { cwd: project.root, launcher })).toMatchObject({ code: 0 });
  await fleet.untilReady(2);

  const crowd = new Crowd(fleet.url, app.connect, 1000);
  await crowd.join(50);
  const grown = await idsOf(fleet);
  expect(grown.length).toBeGreaterThanOrEqual(5);

  // An old container stays for as long as it has a client, so new clients take the places of old ones.
  await run("restart", "--no-wait");
  const oldAndReady = async () => (await idsOf(fleet, "ready")).filter((id) => grown.includes(id));
  await expect.poll(oldAndReady).toEqual([]);
  await crowd.expectProgress(1);
  for (let replaced = 0; replaced < 50; replaced += 25) {
    await crowd.leave(25);
    await crowd.join(25);
  }
  await fleet.until({ rollout: null });
  const rolled = await idsOf(fleet);
  expect(rolled.filter((id) => grown.includes(id))).toEqual([]);

  await run("scale", "--idle", "0", "--headroom", "0");
  await crowd.expectProgress(1);
  await crowd.leave(48);
  await fleet.untilReady(2);
  await crowd.expectProgress(1);
  await crowd.leave();
  await fleet.until({ stickySessions: 0, traffic: { errors: 0 }, counters: { rejected: 0, failed: 0 } });
  await fleet.expectNoLeaks();
});
