import { expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { RELEASE } from "../../src/protocol/release.ts";

test("the release that the code names is the package's version", () => {
  expect(RELEASE).toBe(manifest.version);
});
