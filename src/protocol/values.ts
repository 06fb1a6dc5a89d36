import { formatDuration, parseDuration } from "./duration.ts";
import { FleetError, quote } from "./errors.ts";

/** A kind of value that people type: how to read it, and how to say what is allowed. */
export interface ValueKind<T> {
  /** Completes "It must be …". */
  readonly range: string;
  /** With `needsUnit`, as on the command line, a bare number is no duration. */
  read(value: unknown, needsUnit: boolean): T | undefined;
  format(value: T): string;
}

function within(value: number | undefined, min: number, max: number): number | undefined {
  return value !== undefined && value >= min && value <= max ? value : undefined;
}

function wholeNumber(value: unknown): number | undefined {
  if (typeof value === "string" && /^\s*\d+\s*$/.test(value)) return Number(value);
  return typeof value === "number" && Number.isInteger(value) ? value : undefined;
}

export function count(min: number, max: number): ValueKind<number> {
  return {
    range: `a whole number from ${min} to ${max}`,
    read: (value) => within(wholeNumber(value), min, max),
    format: String,
  };
}

export function duration(min: number, max: number): ValueKind<number> {
  return {
    range: `a duration from ${formatDuration(min)} to ${formatDuration(max)}, with a unit such as 30s or 10m`,
    read(value, needsUnit) {
      const withUnit = typeof value === "string" ? parseDuration(value) : undefined;
      return within(withUnit ?? (needsUnit ? undefined : wholeNumber(value)), min, max);
    },
    format: formatDuration,
  };
}

export function percent(max = 100): ValueKind<number> {
  return {
    range: `a percentage from 0 to ${max}, such as 5 or 0.5%`,
    read(value) {
      if (typeof value !== "string") return typeof value === "number" ? within(value, 0, max) : undefined;
      const digits = /^(\d+(?:\.\d+)?|\.\d+)\s*%?$/.exec(value.trim())?.[1];
      return digits === undefined ? undefined : within(Number(digits), 0, max);
    },
    format: (value) => `${value}%`,
  };
}

export function oneOf<const T extends string>(...words: T[]): ValueKind<T> {
  return {
    range: `one of ${words.join(", ")}`,
    read: (value) => words.find((word) => typeof value === "string" && word === value.trim().toLowerCase()),
    format: String,
  };
}

export function orAuto(kind: ValueKind<number>): ValueKind<number | "auto"> {
  return {
    range: `${kind.range}, or auto`,
    read: (value, needsUnit) => oneOf("auto").read(value, needsUnit) ?? kind.read(value, needsUnit),
    format: (value) => (value === "auto" ? value : kind.format(value)),
  };
}

/** Reads a command-line value, or throws an error that names the flag, the value and the range. */
export function readFlag<T>(flag: string, kind: ValueKind<T>, value: unknown): T {
  const parsed = kind.read(value, true);
  if (parsed !== undefined) return parsed;
  throw new FleetError("usage", `${flag} cannot be ${quote(value)}.`, `It must be ${kind.range}.`);
}
