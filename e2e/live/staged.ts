// The journey's staged deploys, under load. They need a Worker whose deploys do not reset its Durable Objects.
import assert from "node:assert/strict";
import type { Journey } from "./journey.ts";
import { Load } from "./load.ts";

const SOCKETS = 200;

/** Only `/work` fails, so the gate's probes see nothing wrong. WebSockets echo, through the template's module. */
export function stagedApp(release: string, failsEvery = Infinity) {
  const source = `import { createServer } from "node:http";
import { acceptWebSocket } from "./websocket.mjs";
let count = 0;
createServer(({ url }, response) =>
  response.writeHead(url.startsWith("/work") && ++count % ${failsEvery} === 0 ? 500 : 200).end(${JSON.stringify(release)}),
).on("upgrade", (request, socket, head) => {
  const client = acceptWebSocket(request, socket.on("error", () => socket.destroy()), head);
  client.on("message", (message) => client.send(message));
}).listen(Number(process.env.PORT), "0.0.0.0").keepAliveTimeout = 0;
process.on("SIGTERM", () => process.exit());
`;
  return { "container/server.mjs": source };
}

async function underLoad(journey: Journey, work: (load: Load) => Promise<void>): Promise<void> {
  const load = new Load(journey);
  try {
    await load.openSockets(SOCKETS);
    load.sendRequests();
    await work(load);
    await load.expectSocketsAlive();
  } finally {
    await load.stop();
  }
}

function deployInSteps(journey: Journey, code: number) {
  return journey.run(["deploy", "--steps", "10,50,100", "--gate", "--for", journey.account.window], code);
}

/** In order, after the journey's first step. `rounds` is how many good versions are deployed. */
export function stagedSteps(rounds: number): Record<string, (journey: Journey) => Promise<void>> {
  return {
    async "an app with WebSockets is deployed"(journey) {
      await journey.run(["scale", "--max", "6", "--max-connections", "100"]);
      journey.project.write(stagedApp("steady"));
      journey.goodVersion = (await journey.run(["deploy"])).json.version;
    },

    "a version that fails one request in five is stopped at the first step, and closes no socket": (
      journey,
    ) =>
      underLoad(journey, async ({ answers }) => {
        journey.project.write(stagedApp("flaky", 5));
        const { json } = await deployInSteps(journey, 3);
        assert.deepEqual([json.rolledBack, json.liveVersion], [true, journey.goodVersion]);
        assert.match(json.gate.reason, /step 1 of 3 \(10%\) failed on errors: new .*, old 0% of/);
        const [{ state, reports }] = json.staging;
        assert.deepEqual([state, reports.map(({ outcome }) => outcome)], ["aborted", ["failed"]]);

        // The period runs from the new version's first answer to its last.
        const texts = answers.map(({ text }) => text);
        const period = answers.slice(texts.indexOf("flaky"), texts.lastIndexOf("flaky") + 1);
        const failed = answers.filter(({ status }) => status !== 200);
        const figures = `${failed.length} of ${period.length} requests failed in ${reports[0].elapsed} ms`;
        console.log(`  ${figures}`);
        assert(failed.length > 0 && failed.length < 0.03 * period.length, figures);
        assert.deepEqual([...new Set(failed.map(({ text }) => text))], ["flaky"]);
      }),

    [`a good version passes every step, ${rounds} of ${rounds} times, and fails no request`]: (journey) =>
      underLoad(journey, async ({ answers }) => {
        for (let round = 1; round <= rounds; round++) {
          journey.project.write(stagedApp(`good-${round}`));
          const { json } = await deployInSteps(journey, 0);
          const outcomes = json.staging[0].reports.map(({ share, outcome }) => `${share}% ${outcome}`);
          assert.deepEqual(outcomes, ["10% passed", "50% passed"]);
          assert.equal((await journey.get(`/?sessionId=${json.version}`)).text, `good-${round}`);
          journey.goodVersion = json.version;
        }
        console.log(`  ${answers.length} requests`);
        assert.deepEqual(
          answers.filter(({ status }) => status !== 200),
          [],
        );
      }),
  };
}
