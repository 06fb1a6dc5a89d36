// `npm run test:live`: the journey against the account that wrangler is logged in to.
import { EnvHttpProxyAgent } from "undici";
import { messageOf } from "../../src/protocol/errors.ts";
import { cleanUp } from "./clean-up.ts";
import { Journey, LAST_STEPS, STEPS } from "./journey.ts";
import { stagedSteps } from "./staged.ts";

// Tests are sealed off from these, and this run needs them.
const PASSED_ON = [
  "CLOUDFLARE_API_TOKEN",
  "CLOUDFLARE_API_KEY",
  "CLOUDFLARE_EMAIL",
  "CLOUDFLARE_ACCOUNT_ID",
  "CLOUDFLARE_API_BASE_URL",
  "XDG_CONFIG_HOME",
  "WRANGLER_DOCKER_BIN",
];

if (!process.env.CLOUDFLARE_ACCOUNT_ID) {
  console.error(
    "This deploys a Worker and runs billed containers. Set CLOUDFLARE_ACCOUNT_ID to the account to use.",
  );
  process.exit(2);
}

const env = Object.fromEntries(PASSED_ON.map((name) => [name, process.env[name]]));
const journey = new Journey({ env, dispatcher: new EnvHttpProxyAgent({ pipelining: 0 }), window: "15s" });
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => journey.interrupt());

function fail(error: unknown): void {
  console.error(messageOf(error));
  process.exitCode = 1;
}

console.log(`Testing with the Worker ${journey.worker}.`);
try {
  for (const [name, step] of Object.entries({ ...STEPS, ...stagedSteps(20), ...LAST_STEPS })) {
    console.log(`- ${name}`);
    await step(journey);
  }
  console.log("Passed.");
} catch (error) {
  fail(error);
}
await cleanUp(journey).then(
  () => console.log(`Deleted ${journey.worker}, its containers and its images.`),
  fail,
);
