import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { Chalk } from "chalk";
import { afterAll, expect, test, vi } from "vitest";
import { readDeployGate, readGateFlags } from "../../src/cli/gate-flags.ts";
import {
  prepareReports,
  unmeasured,
  verdictJunit,
  verdictMarkdown,
  verdictText,
  writeReports,
} from "../../src/gate/report.ts";

const folder = mkdtempSync(path.join(tmpdir(), "gate-report-"));
afterAll(() => rmSync(folder, { recursive: true }));

const check = (name, status, measured = "fine") => ({
  fleet: "app",
  name,
  status,
  measured,
  wanted: "less",
  value: null,
});
const failed = {
  outcome: "failed",
  reason: "probe",
  checks: [
    check("min-ready", "passed"),
    check("probe", "failed", '</a>|"&\u001b[2J\n[x](y)'),
    check("max-p95", "no-data"),
  ],
  held: 0,
  window: 30_000,
  elapsed: 1500,
};

test("JUnit has a case for each condition, and what a failure cut short is skipped", () => {
  const xml = verdictJunit(failed);
  expect(xml).toContain(
    '<testsuite name="fleetctl gate" tests="3" failures="1" errors="0" skipped="1" time="1.500">',
  );
  expect(xml).toContain('name="probe"><failure message="&#60;/a&#62;&#124;&#34;&#38;');
});

test("a gate that measured nothing is no empty, green suite", () => {
  expect(verdictJunit(unmeasured("Out of reach.", 0))).toMatch(
    /tests="1" failures="0" errors="1".*Out of reach/s,
  );
});

test("what an app says stays text in a terminal and in a step summary", () => {
  const text = verdictText(failed, new Chalk({ level: 0 }));
  expect(text.split("\n")).toHaveLength(5);
  expect(text).not.toContain("\u001b");
  const row = verdictMarkdown(failed, undefined)
    .split("\n")
    .find((line) => line.includes("**failed**"));
  expect(row.split("|")).toHaveLength(7);
  expect(row).not.toMatch(/[<[]/);
});

test("an earlier pass is overwritten before the gate begins", () => {
  const report = path.join(folder, "gate.json");
  writeFileSync(report, '{"outcome":"passed"}');
  prepareReports({ report }, 0);
  expect(JSON.parse(readFileSync(report, "utf8")).outcome).toBe("no-data");
});

test("a report that cannot be written is refused beforehand, and only warned of afterwards", () => {
  vi.stubEnv("GITHUB_STEP_SUMMARY", undefined);
  const warn = vi.fn();
  expect(() => prepareReports({ junit: folder }, 0)).toThrow(/Cannot write --junit/);
  writeReports({ junit: folder }, failed, warn);
  expect(warn).toHaveBeenCalledOnce();
});

test.each([
  [{ for: "30" }, "--for"],
  [{ "max-error-rate": "101" }, "--max-error-rate"],
  [{ "max-p95": "1m" }, "--max-p95"],
  [{ "min-ready": "-1" }, "--min-ready"],
  [{ probe: "health" }, "--probe"],
  [{ probe: "//elsewhere" }, "--probe"],
])("%j is refused by name", (args, flag) => {
  expect(() => readGateFlags(args)).toThrow(`${flag} cannot be`);
});

test("deploy probes / leniently unless it is told what to probe", () => {
  const probeOf = (probe) => readDeployGate({ gate: true, wait: true, probe }).conditions.probe;
  expect([undefined, "/health", "none"].map(probeOf)).toEqual([
    { path: "/", below: 500 },
    { path: "/health", below: 400 },
    undefined,
  ]);
});

test("deploy never ignores a gate's flag", () => {
  expect(() => readDeployGate({ wait: true, "max-queue": "0" })).toThrow("--max-queue is for the gate");
  expect(() => readDeployGate({ gate: true, wait: false })).toThrow("has to wait");
});
