import { expect, test } from "vitest";
import { versionBefore } from "../../src/deploy/rollback.ts";

const note = (id: string, version: string) => ({ id, previous: { version } });
const VERSIONS = {
  one: { note: note("1", "zero") },
  two: { note: note("2", "one") },
  kept: { note: note("2", "one") },
  secret: { note: note("2", "one"), isSecretChange: true },
  bad: { note: note("3", "two") },
};

test.each([
  ["a deploy", ["two", "one"], "one"],
  ["a deploy that was returned to", ["two", "bad", "two", "one"], "one"],
  ["a change of secrets", ["secret", "two", "one"], "one"],
  ["a plain deploy that kept the vars", ["kept", "two", "one"], "two"],
  ["a change of secrets after that", ["secret", "kept", "two", "one"], "two"],
])("rollback undoes one deploy after %s", async (_, history, expected) => {
  const version = async (id) => ({ id, ...VERSIONS[id] });
  const remote = { history: async () => history, version };
  expect(await versionBefore(remote, await version(history[0]))).toBe(expected);
});
