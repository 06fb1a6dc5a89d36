import { expect, test } from "vitest";
import { workerWith } from "../support.ts";

const IMPORT = 'import { createFleet, FleetContainer } from "cf-fleetctl/worker";';
const CLASS = "class App extends FleetContainer {}";
const FLEET = 'export default createFleet({ binding: "APP" });';
const COORDINATOR = 'export { FleetCoordinator } from "cf-fleetctl/worker";';

async function linesToAdd(files) {
  const sources = Object.entries(files).map(([name, lines]) => [`src/${name}.ts`, lines.join("\n")]);
  const project = workerWith({}, Object.fromEntries(sources));
  const { manualSteps } = await project.init();
  for (const [file, text] of sources) expect(project.read(file)).toBe(text);
  return manualSteps.flatMap(({ lines }) => lines);
}

test.each([
  ["nothing", [`export ${CLASS}`, COORDINATOR], []],
  ["the coordinator", [`export ${CLASS}`], [COORDINATOR]],
  ["its class", [CLASS, COORDINATOR], ["export { App };"]],
  [
    "a coordinator that it imports",
    ['import { FleetCoordinator } from "cf-fleetctl/worker";', `export ${CLASS}`],
    [COORDINATOR],
  ],
])("an entry that calls createFleet is told to export %s", async (_, lines, expected) => {
  expect(await linesToAdd({ index: [IMPORT, ...lines, FLEET] })).toEqual(expected);
});

test("a class in a file of its own is exported from there", async () => {
  const files = { index: [IMPORT, COORDINATOR, FLEET], app: [IMPORT, `export ${CLASS}`] };
  expect(await linesToAdd(files)).toEqual(['export { App } from "./app";']);
});

test("an entry that imports the fleet is not told to import it again", async () => {
  const index = ['import fleet from "./fleet.js";', "export default fleet;"];
  expect(await linesToAdd({ index, fleet: [IMPORT, `export ${CLASS}`, FLEET] })).toEqual([
    'export { App } from "./fleet.js";',
    COORDINATOR,
  ]);
});
