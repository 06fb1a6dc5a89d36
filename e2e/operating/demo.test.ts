import { randomUUID } from "node:crypto";
import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { RUN_MARK } from "../support/cli.ts";
import { expectNoProcesses } from "../support/index.ts";

const DEMO = path.resolve(import.meta.dirname, "../../scripts/demo/index.ts");

test("the demo grows and shrinks a new project's fleet, sums up, and leaves nothing running", async () => {
  const mark = randomUUID();
  const { stdout } = await execa(process.execPath, [DEMO, "--sessions=25", "--duration=5s"], {
    env: { [RUN_MARK]: mark },
    stdin: "ignore",
  });
  expect(stdout).toMatch(/Sessions +25, of which 0 failed/);
  expect(stdout).toMatch(/Containers +2 → 3 → 2/);
  expect(stdout).toMatch(/\d ready.* · [1-9]\d* connections/);
  expect(stdout).not.toContain("\x1b");
  await expectNoProcesses(mark);
});
