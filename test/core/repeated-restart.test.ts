import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/protocol/duration.ts";
import { startFleet } from "./world/scenario.ts";

test("asking again for a restart whose starts keep failing tries the next one at once", () => {
  const fleet = startFleet();
  fleet.platform.capacity = 2;
  fleet.operate("restart", {});
  fleet.run(5 * MINUTE);
  const before = fleet.platform.starts.length;
  fleet.until(() => fleet.platform.starts.length > before);
  fleet.run(SECOND);
  fleet.platform.capacity = 10;
  fleet.operate("restart", {});
  fleet.run(SECOND);
  expect(fleet.running()).toHaveLength(3);
});
