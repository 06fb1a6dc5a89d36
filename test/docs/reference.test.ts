import { expect, test } from "vitest";
import { REFERENCES, withReference } from "../../scripts/docs-reference.ts";
import { parse } from "../../src/cli/parser.ts";
import { COMMANDS } from "../../src/commands/index.ts";
import { EXIT_CODES } from "../../src/protocol/errors.ts";
import { EVENT_TYPES } from "../../src/protocol/events.ts";
import { PAGES } from "./pages.ts";

const textOf = (name) => PAGES.find((page) => page.name === name).text;

test.each(Object.entries(REFERENCES))("%s is current (`npm run docs:reference`)", (name, reference) => {
  expect(textOf(name)).toBe(withReference(textOf(name), reference()));
});

test("troubleshooting gives every error code of the CLI with its exit code", () => {
  const rows = textOf("docs/troubleshooting.md").matchAll(/^\| `(\w+)` +\| (\d+) +\|/gm);
  expect(Object.fromEntries([...rows].map(([, code, exit]) => [code, Number(exit)]))).toMatchObject(
    EXIT_CODES,
  );
});

test("monitoring lists every type of event", () => {
  expect(EVENT_TYPES.filter((type) => !textOf("docs/monitoring.md").includes(`\`${type}\``))).toEqual([]);
});

test("the CLI accepts every command line in the examples", async () => {
  const lines = PAGES.flatMap(({ blocks }) => blocks)
    .filter(({ language }) => language === "sh" || language === "console")
    .flatMap(({ language, code }) =>
      code.split("\n").filter((line) => language === "sh" || line.startsWith("$ ")),
    )
    .flatMap((line) => /^(?:\$ )?(?:npx )?fleetctl ([^#|>]*)/.exec(line)?.[1] ?? []);
  expect(lines.length).toBeGreaterThan(COMMANDS.length);
  const refused = [];
  for (const line of lines) {
    const words = line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ""));
    await parse(words, COMMANDS).catch(({ message }) => refused.push(`fleetctl ${line}: ${message}`));
  }
  expect(refused).toEqual([]);
});
