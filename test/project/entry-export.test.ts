import { expect, onTestFinished, test } from "vitest";
import { makeProject } from "../../e2e/support/project.ts";
import { exportsOnlyFleet } from "../../src/project/source/entry-export.ts";

test.each([
  ["export default createFleet({});", true],
  ["const fleet = createFleet({}); export default fleet satisfies ExportedHandler;", true],
  ["const fleet = createFleet({}); export { fleet as default };", true],
  ['export { default } from "./fleet";', true],
  ['import fleet from "./fleet.js"; export default fleet;', true],
  ['import { named as fleet } from "./fleet"; export default fleet;', true],
  ['import { site } from "./fleet"; export default site;', false],
  ['import fleet from "./fleet"; export default { ...fleet, scheduled() {} };', false],
  ['import fleet from "./fleet"; export default { fetch: (request) => fleet.fetch(request) };', false],
  ['export const fleet = createFleet({}); export { default } from "./not-built.js";', false],
  ['export { default } from "./index.ts";', false],
  ["export default createFleet({", false],
])("%s exports only a fleet: %s", (source, isOnly) => {
  const project = makeProject({
    "index.ts": source,
    "fleet.ts": "export const named = createFleet({}), site = new Hono(); export default named;",
  });
  onTestFinished(project.remove);
  expect(exportsOnlyFleet(`${project.root}/index.ts`)).toBe(isOnly);
});
