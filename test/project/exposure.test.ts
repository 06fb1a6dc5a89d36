import { expect, test } from "vitest";
import { dockerPatterns } from "../../src/project/exposure.ts";

test.each([
  ["app/(shop)", "app/(shop)/page.tsx", true],
  ["app/(shop)", "app/shop/page.tsx", false],
  ["c++", "c++/main.cc", true],
  ["*.{js,ts}", "main.js", false],
  [".FLEETCTL", ".fleetctl/token", false],
  ["[unclosed\n.fleetctl", ".fleetctl/token", true],
  ["logs\r\n!logs/keep\r\n", "logs/keep", false],
])("a .dockerignore of %j leaves out %s: %s", (text, file, isIgnored) => {
  expect(dockerPatterns(text).ignores(file)).toBe(isIgnored);
});
