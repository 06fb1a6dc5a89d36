import { afterEach, expect, test, vi } from "vitest";
import { connect } from "../../src/target/target.ts";

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test.each([
  [true, [[expect.stringContaining("FLEETCTL_URL overrules --local, so this goes to http://127.0.0.1:1.")]]],
  [undefined, []],
])("FLEETCTL_URL comes first, with a warning if it overrules --local (%s)", async (local, warnings) => {
  vi.stubEnv("FLEETCTL_URL", "http://127.0.0.1:1");
  vi.stubEnv("FLEETCTL_TOKEN", "token");
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  const { kind } = await connect({ local }, new AbortController().signal);
  expect([kind, write.mock.calls]).toEqual(["url", warnings]);
});
