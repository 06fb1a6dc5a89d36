import { afterAll, beforeAll, expect, test } from "vitest";
import { spawnWrangler } from "../../src/cloudflare/wrangler.ts";
import { driveFleet } from "../support/fleet.ts";
import { type Dev, fleetFiles, makeProject, startDev, type TempProject } from "../support/index.ts";

const TEXT = `two\nlines\r\n\t"quoted" 'too' $HOME \\ = ü 😀 `;
const WORKER = `
import { createFleet, FleetContainer } from "cf-fleetctl/worker";
export { FleetCoordinator } from "cf-fleetctl/worker";
export class App extends FleetContainer {
  envVars = {
    ...this.env,
    TEXT: ${JSON.stringify(TEXT)},
    EMPTY: "",
    ZERO: 0,
    HUGE: 2n ** 64n,
    OFF: false,
    LIST: ["a", 1],
    ADDRESS: new URL("https://shop.example/a b"),
    SINCE: new Date(0),
    "spring.profiles.active": "web",
    STORED: this.env.STORE.get(),
    MISSING: this.env.MISSING,
    NOTHING: null,
    PORT: 3000,
  };
}
export class Bound extends FleetContainer {
  envVars = { API_KEY: this.env.STORE };
}
export default createFleet({ binding: "APP" });
createFleet({ binding: "BOUND", settings: { minContainers: 0 } });
`;

let project: TempProject;
let dev: Dev;
const fleet = driveFleet(() => dev);

beforeAll(async () => {
  const files = fleetFiles(WORKER, { APP: "App", BOUND: "Bound" });
  Object.assign(files["wrangler.json"], {
    vars: { SETTINGS: { depth: 2 } },
    secrets_store_secrets: [{ binding: "STORE", store_id: "store", secret_name: "key" }],
  });
  project = makeProject(files);
  // Without --remote, this writes to the project's local state.
  const secret = ["store", "--name=key", "--scopes=workers", "--value=from the store"];
  await spawnWrangler(["secrets-store", "secret", "create", ...secret], { cwd: project.root });
  dev = await startDev(project, { vars: { MAX_CONTAINERS: 1 } });
  await fleet.untilReady(1);
});
afterAll(async () => {
  await dev.stop();
  project.remove();
});

test("each value reaches the app as it is", async () => {
  const seen = await fleet.json("/env");
  expect(seen).toMatchObject({
    TEXT,
    EMPTY: "",
    ZERO: "0",
    HUGE: "18446744073709551616",
    OFF: "false",
    LIST: '["a",1]',
    SETTINGS: '{"depth":2}',
    ADDRESS: "https://shop.example/a%20b",
    SINCE: "1970-01-01T00:00:00.000Z",
    "spring.profiles.active": "web",
    STORED: "from the store",
  });
  const absent = ["MISSING", "NOTHING", "APP", "STORE", "VERSION", "FLEET_ADMIN_TOKEN"];
  expect(absent.filter((name) => name in seen)).toEqual([]);
});

test("what is left out is named", async () => {
  expect((await fleet.stats()).warnings).toEqual([
    expect.stringMatching(/token of the fleet.*FLEET_ADMIN_TOKEN/),
    expect.stringMatching(/undefined or null.*: MISSING, NOTHING\.$/),
    expect.stringMatching(/has bindings.*STORE/),
    expect.stringMatching(/sets itself.*: PORT\.$/),
  ]);
});

test("a binding is refused by name, with the way to its value", async () => {
  expect((await fleet.stats("bound")).warnings).toEqual([
    expect.stringMatching(
      /cannot be used\. In envVars, "API_KEY" holds an object .*this\.env\.NAME\.get\(\)/,
    ),
  ]);
});
