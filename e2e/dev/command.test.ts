import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import path from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeRawProject, rawWorker } from "../fixtures/raw-containers.ts";
import { type Dev, startDev } from "../support/index.ts";
import { listeningAddresses } from "../support/sockets.ts";

const DEV_VARS = "FLEET_ADMIN_TOKEN=token-from-dev-vars\nPRICE=ab$cd\nSHADOWED=file\n";

const project = makeRawProject({ ".dev.vars": DEV_VARS });
let dev: Dev;
const { call, ask, start, startApp, vars } = rawWorker(() => dev.url);

afterAll(async () => {
  await dev?.stop();
  project.remove();
});

describe("a running dev", () => {
  let app: Awaited<ReturnType<typeof startApp>>;

  beforeAll(async () => {
    dev = await startDev(project, {
      vars: { SHADOWED: "flag:1" },
      env: { CLOUDFLARE_API_TOKEN: "account-secret" },
    });
    app = await startApp("WEB/one", { env: { PORT_8080: "8080", PORT_9000: "9000", STUBBORN_CHILD: "1" } });
  });

  test("runs the Dockerfile's command in the folder that was copied to WORKDIR, on a port of its own", () => {
    expect(app.cwd).toBe(path.join(project.root, "web"));
    expect(app.env).toMatchObject({ FROM_IMAGE: "yes", HOST: "127.0.0.1", PORT_8080: app.env.PORT });
    expect(app.env.PORT).not.toBe("8080");
    expect(dev.containers()).toEqual([{ containerId: "one", pid: app.pid }]);
  });

  test("maps each required port, and no other", async () => {
    expect(await ask("WEB/one", "?port=9000")).toMatchObject({ via: "PORT_9000", pid: app.pid });
    expect((await ask("WEB/one", "?port=9001")).error).toMatch(/not listening/);
    await expect.poll(dev.output).toMatch(/port 9001\. Add it to requiredPorts/);
  });

  test("carries a large body both ways intact", async () => {
    const body = randomBytes(5_000_000);
    const echo = await fetch(`${dev.url}/WEB/one/app`, { method: "PUT", body });
    expect(body.equals(Buffer.from(await echo.arrayBuffer()))).toBe(true);
  });

  test("shows a container's output under its id, as plain text", () => {
    expect(dev.output()).toContain("[one] listening\\u0007\n");
    expect(dev.output()).not.toContain("\x1b");
  });

  test("runs classes under the default policy, and tells the Worker their max_instances", async () => {
    expect((await startApp("LEGACY/old")).env.FLEET_CONTAINER_ID).toBe("old");
    expect(await vars()).toMatchObject({ LEGACY_MAX_INSTANCES: "7" });
    expect(await vars()).not.toHaveProperty("WEB_MAX_INSTANCES");
  });

  test("passes on a signal, and reports a clean exit", async () => {
    await call("LEGACY/old", "signal", 15);
    expect(await call("LEGACY/old", "exit")).toEqual({ exitCode: 0 });
  });

  test("gives each image its own command, and reports its exit code", async () => {
    await start("WEB/two", { image: "other" });
    expect(await call("WEB/two", "exit")).toMatchObject({ exitCode: 3 });
    await expect.poll(dev.output).toContain("[two] other image as two");
  });

  test("honours the entrypoint start option", async () => {
    const { argv } = await startApp("WEB/three", { entrypoint: ["node", "server.mjs", "a b"] });
    expect(argv.at(-1)).toBe("a b");
    await call("WEB/three", "destroy");
    expect(dev.containers().map(({ containerId }) => containerId)).toEqual(["one"]);
  });

  test("exec has input, both outputs, an exit code and the container's environment", async () => {
    const script = 'cat; echo "$FLEET_CONTAINER_ID $EXTRA $(pwd -P)" >&2; exit 4';
    const options = { command: ["sh", "-c", script], input: "hello", env: { EXTRA: "x" }, cwd: "/app" };
    expect(await call("WEB/one", "exec", options)).toEqual({
      stdout: "hello",
      stderr: `one x ${app.cwd}\n`,
      exitCode: 4,
    });
  });

  test("exec can be killed, and says what it cannot do", async () => {
    expect(await call("WEB/one", "exec", { command: ["sleep", "600"], signal: 15 })).toMatchObject({
      exitCode: 143,
    });
    expect((await call("WEB/one", "exec", { command: ["true"], pty: true })).error).toMatch(/no terminals/);
    expect((await call("WEB/one", "exec", { command: ["true"], cwd: "/no/such" })).error).toMatch(
      /no folder/,
    );
  });

  test("hands an app's outbound HTTP to the Worker that intercepts it", async () => {
    await call("WEB/caller", "intercept", "api.invalid");
    await startApp("WEB/caller");
    const script = `
      const url = "http://api.invalid/x?y";
      console.log(await (await fetch(url, { method: "POST", body: "by fetch" })).text());
      http.request(url, { method: "POST" }, (answer) => answer.pipe(process.stdout)).end("by http");`;
    expect(await call("WEB/caller", "exec", { command: ["node", "-e", script] })).toMatchObject({
      stdout: "intercepted http://api.invalid/x?y by fetch\nintercepted http://api.invalid/x?y by http",
    });
    expect(app.env.NODE_USE_ENV_PROXY).toBe(process.env.NODE_USE_ENV_PROXY);
  });

  test("keeps .dev.vars working and untouched, under --var", async () => {
    expect(await vars()).toMatchObject({ PRICE: "ab$cd", SHADOWED: "flag:1", FLEET_ADMIN_TOKEN: dev.token });
    expect(dev.token).toBe("token-from-dev-vars");
    expect(project.read(".dev.vars")).toBe(DEV_VARS);
  });

  test("keeps tokens out of apps, command lines and the output", () => {
    const commandLines = execFileSync("ps", [
      "-ww",
      "-o",
      "command=",
      "-p",
      dev
        .processes()
        .map(({ pid }) => pid)
        .join(),
    ]);
    for (const text of [JSON.stringify(app), String(commandLines), dev.output()]) {
      expect(text).not.toContain(dev.token);
      expect(text).not.toContain("account-secret");
    }
  });

  test.runIf(process.platform === "linux")("listens on loopback only", () => {
    const addresses = listeningAddresses(dev.processes().map(({ pid }) => pid));
    expect(new Set(addresses)).toEqual(new Set(["127.0.0.1"]));
  });

  test("refuses a second dev in the project", async () => {
    const { code, stderr } = await project.fleetctl(["dev", "--port", "0"]);
    expect(stderr).toContain(`already running in this project, at ${dev.url} (pid ${dev.pid})`);
    expect(code).toBe(1);
  });

  test("outlasts a broken build, reloads with the library that it lends, and containers live on", async () => {
    const source = project.read("worker.js");
    project.write({ "worker.js": `${source}\nsyntax error` });
    await expect.poll(dev.output).toContain("The Worker does not build");
    project.write({ "worker.js": `import "cf-fleetctl/worker";\n${source.replace('"first"', '"second"')}` });
    await expect.poll(vars).toMatchObject({ GREETING: "second" });
    expect(await ask("WEB/one")).toMatchObject({ pid: app.pid });
  });

  test("leaves no process when its process group is killed", async () => {
    await call("WEB/one", "visit");
    await call("NOTES/one", "visit");
    expect(
      dev
        .processes()
        .map(({ command }) => command)
        .join(),
    ).toMatch(/sleep 600/);
    await dev.kill("group");
  });
});

describe("the next dev", () => {
  test("starts despite the killed one, follows a build's redirect, has its state, and leaves nothing after SIGKILL", async () => {
    project.write({
      ".dev.vars": "",
      "built.json": { ...JSON.parse(project.read("wrangler.jsonc")), vars: { BUILT: "yes" } },
      ".wrangler/deploy/config.json": { configPath: "../../built.json" },
    });
    dev = await startDev(project, { args: ["--command", "node web/server.mjs --given"] });
    expect(dev.token).toBe("token-from-dev-vars");
    expect(await vars()).toMatchObject({ BUILT: "yes" });
    expect(await call("WEB/one", "visit")).toBe(2);
    const { argv, cwd, pid } = await startApp("WEB/one");
    expect([argv.at(-1), cwd]).toEqual(["--given", project.root]);
    expect(dev.containers()).toEqual([{ containerId: "one", pid }]);
    await dev.kill();
  });

  test("drops only the fleet's state under --fresh, and cleans up after Ctrl-C", async () => {
    // --fresh goes by the source, so this makes WEB a fleet's without running one.
    project.write({
      "fleet.js": 'import { createFleet } from "cf-fleetctl/worker";\ncreateFleet({ binding: "WEB" });',
    });
    dev = await startDev(project, { args: ["--fresh"] });
    expect([await call("WEB/one", "visit"), await call("NOTES/one", "visit")]).toEqual([1, 2]);
    const { env } = await startApp("WEB/one");
    const engineFolder = path.dirname(env.PATH.split(":")[0]);
    const saved = () => JSON.parse(project.read(".fleetctl/wrangler.dev.json"));
    expect(saved()).toMatchObject({ url: dev.url, pid: dev.pid });
    expect(existsSync(engineFolder)).toBe(true);

    const { code, stdout } = await dev.stop();
    expect(code).toBe(130);
    expect(JSON.parse(stdout)).toMatchObject({ url: dev.url, engine: "process" });
    expect(saved()).not.toHaveProperty("pid");
    expect(existsSync(engineFolder)).toBe(false);
  });

  test("exits 2 on a bad setting, before anything starts", async () => {
    expect(await project.fleetctl(["dev", "--port", "0", "--var", "MIN_CONTAINERS:-1"])).toEqual({
      code: 2,
      stdout: "",
      stderr: 'error: MIN_CONTAINERS cannot be "-1". It must be a whole number from 0 to 10000.',
    });
  });
});
