// A user's way from `init` to `delete`, through the built CLI. It runs against an account, or the stand-in.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { cpSync, readdirSync } from "node:fs";
import path from "node:path";
import { type Dispatcher, request } from "undici";
import { app } from "../cloudflare/project.ts";
import { type CliOptions, type CliResult, spawnCli } from "../support/cli.ts";
import { expectNoProcesses } from "../support/processes.ts";
import { makeProject } from "../support/project.ts";

interface Account {
  /** What signs the CLI in. */
  env: CliOptions["env"];
  /** Takes requests to a deployed Worker. */
  dispatcher: Dispatcher;
  /** How long each gate watches. */
  window: string;
}

export class Journey {
  readonly worker = `fleetctl-test-${randomBytes(4).toString("hex")}`;
  readonly project = makeProject();
  /** All that the CLI has printed, but for `token show`. */
  transcript = "";
  url = "";
  token = "";
  /** The Worker version of the app's second release. */
  goodVersion = "";
  readonly account: Account;
  #running: ReturnType<typeof spawnCli> | undefined;
  #isInterrupted = false;

  constructor(account: Account) {
    this.account = account;
  }

  /** Runs the CLI with `--json`, expects its exit code, and gives its result. */
  async run(args: string[], code = 0, { cwd = this.project.root, env }: CliOptions = {}) {
    assert(!this.#isInterrupted, "Interrupted.");
    this.#running = spawnCli([...args, "--json"], { cwd, env: { ...this.account.env, ...env } });
    const result: CliResult = await this.#running.result;
    await expectNoProcesses(this.#running.mark);
    if (args[1] !== "show") this.transcript += result.stdout + result.stderr;
    assert.equal(
      result.code,
      code,
      `fleetctl ${args.join(" ")} exited with ${result.code}:\n${result.stderr}`,
    );
    return { ...result, json: JSON.parse(result.stdout || "null") };
  }

  /** Ends the command that is running, and lets no other begin. */
  interrupt(): void {
    this.#isInterrupted = true;
    this.#running?.child.kill("SIGINT");
  }

  async get(route: string, headers: Record<string, string> = {}) {
    const response = await request(this.url + route, { dispatcher: this.account.dispatcher, headers });
    const text = await response.body.text();
    return { status: response.statusCode, text, container: response.headers["x-fleet-container"] };
  }

  async stats() {
    return JSON.parse((await this.get("/_fleet/stats", { authorization: `Bearer ${this.token}` })).text);
  }

  /** Sends new sessions until every ready container has answered one. */
  async expectServing(release: string): Promise<void> {
    const ready = (await this.stats()).containers.filter(({ state }) => state === "ready");
    assert(ready.length >= 2, "The fleet has its minimum.");
    const unheard = new Set(ready.map(({ id }) => id));
    for (let round = 0; unheard.size > 0; round++) {
      assert(round < 30, `No request reached ${[...unheard]}.`);
      const sessions = Array.from({ length: 4 }, () => randomBytes(6).toString("hex"));
      for (const answer of await Promise.all(sessions.map((id) => this.get(`/?sessionId=${id}`)))) {
        assert.deepEqual([answer.status, answer.text], [200, release]);
        unheard.delete(answer.container);
      }
    }
  }
}

const APP = "container/server.mjs";
const ids = ({ containers }) => containers.map(({ id }) => id);

async function expectRolledBack(journey: Journey, source: string, reason: RegExp): Promise<void> {
  journey.project.write({ [APP]: source });
  const { json } = await journey.run(["deploy", "--gate", "--for", journey.account.window], 3);
  assert.match(json.gate.reason, reason);
  assert.deepEqual(
    [json.failedStage, json.rolledBack, json.liveVersion],
    ["gate", true, journey.goodVersion],
  );
  assert.equal((await journey.stats()).gatewayVersion, journey.goodVersion);
  await journey.expectServing("two");
}

/** In order: each begins where the last left off. */
export const STEPS: Record<string, (journey: Journey) => Promise<void>> = {
  async "a new project deploys, serves traffic, and answers stats and scale"(journey) {
    await journey.run(["init", "--yes", "--no-install", "--name", journey.worker, "--ci", "github"]);
    journey.project.write({ [APP]: app("one") });
    const { json } = await journey.run(["deploy"]);
    assert.deepEqual(
      json.fleets.map(({ ready }) => ready),
      [2],
    );
    journey.url = json.url;
    journey.token = (await journey.run(["token", "show"])).json.token;
    await journey.expectServing("one");
    await journey.run(["scale", "--max", "3"]);
    const stats = (await journey.run(["stats"])).json;
    assert.deepEqual([stats.gatewayVersion, stats.config.maxContainers], [json.version, 3]);
  },

  async "the workflow deploys from a fresh clone, keeping the token, the override and the containers"(
    journey,
  ) {
    const before = await journey.stats();
    const clone = makeProject();
    try {
      cpSync(journey.project.root, clone.root, {
        recursive: true,
        filter: (file) => !file.endsWith(".fleetctl"),
      });
      const [workflow] = readdirSync(path.join(clone.root, ".github/workflows"));
      const command =
        /fleetctl (deploy .*)/.exec(clone.read(`.github/workflows/${workflow}`))?.[1].split(" ") ?? [];
      const ci = {
        cwd: clone.root,
        env: { FLEETCTL_TOKEN: journey.token, GITHUB_STEP_SUMMARY: "summary.md" },
      };
      const { json } = await journey.run([...command, "--for", journey.account.window], 0, ci);
      assert.match(clone.read("summary.md"), /The gate passed/);
      const after = await journey.stats();
      assert.notEqual(json.version, before.gatewayVersion);
      assert.equal(after.gatewayVersion, json.version);
      assert.deepEqual([after.config.maxContainers, after.sources.maxContainers], [3, "override"]);
      assert.deepEqual(ids(after), ids(before));
    } finally {
      clone.remove();
    }
  },

  async "a changed app is rolled out to every container"(journey) {
    journey.project.write({ [APP]: app("two") });
    journey.goodVersion = (await journey.run(["deploy"])).json.version;
    await journey.expectServing("two");
  },

  async "an app that crashes fails the gate early with its exit code, and the old one goes on serving"(
    journey,
  ) {
    await expectRolledBack(journey, "process.exit(7);", /halted.*code 7/);
  },

  async "an app that is ready but answers 500 fails the gate, and the old one goes on serving"(journey) {
    await expectRolledBack(journey, app("broken", 500), /answered 500/);
  },

  async "gate passes the version that answers, and fails a healthy old one"(journey) {
    const gate = ["gate", "--for", "0", "--expect-version"];
    await journey.run([...gate, journey.goodVersion.slice(0, 8), "--probe", "/health"]);
    const { json } = await journey.run([...gate, "00000000-not-deployed", "--timeout", "1s"], 3);
    const failed = json.checks.filter(({ status }) => status !== "passed").map(({ name }) => name);
    assert.deepEqual(failed, ["version"]);
  },

  async "rollback passes over the failed deploys, and restores the Worker and its containers"(journey) {
    const { json } = await journey.run(["rollback"]);
    assert.equal((await journey.stats()).gatewayVersion, json.version);
    await journey.expectServing("one");
  },

  async "doctor finds no error, and no instance that the fleet does not know"(journey) {
    const { json } = await journey.run(["doctor"]);
    assert.equal(json.findings.find(({ check }) => check === "instances").level, "ok");
  },
};

/** Nothing can follow these. */
export const LAST_STEPS: typeof STEPS = {
  async "delete removes the Worker, its application and the saved token, and lists the images"(journey) {
    const { json } = await journey.run(["delete", "--yes"]);
    assert.deepEqual([json.hasWorker, json.applications.length, json.extras], [true, 1, []]);
    assert(json.left.images.length > 0, "The images are listed.");
    const after = (await journey.run(["delete", "--dry-run"])).json;
    assert.deepEqual([after.hasWorker, after.applications, after.savedTarget], [false, [], null]);
  },
};
