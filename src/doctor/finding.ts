import { FleetError } from "../protocol/errors.ts";

export interface Finding {
  /** What was looked at, such as `docker`. */
  check: string;
  level: "ok" | "skipped" | "warning" | "error";
  message: string;
  /** Every warning and error has one. */
  fix?: string | undefined;
}

export function ok(check: string, message: string): Finding {
  return { check, level: "ok", message };
}

export function skipped(check: string, message: string): Finding {
  return { check, level: "skipped", message };
}

export function warning(check: string, message: string, fix: string): Finding {
  return { check, level: "warning", message, fix };
}

export function error(check: string, message: string, fix: string): Finding {
  return { check, level: "error", message, fix };
}

/** Turns a FleetError into a finding, and rethrows anything else. */
export function fromFailure(check: string, thrown: unknown): Finding {
  if (!(thrown instanceof FleetError) || thrown.code === "interrupted") throw thrown;
  return error(check, thrown.message, thrown.hint ?? "Run this again with --verbose.");
}

export function orOk(findings: Finding[], check: string, message: string): Finding[] {
  return findings.length > 0 ? findings : [ok(check, message)];
}
