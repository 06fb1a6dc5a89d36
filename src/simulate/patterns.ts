// Made-up workloads. They are random, but the same on every run.
import { DAY, HOUR, MINUTE } from "../protocol/duration.ts";
import type { PatternName } from "./options.ts";
import { randomNumbers } from "./random.ts";
import { type Session, toWorkload, type Workload } from "./workload.ts";

export interface Pattern {
  span: number;
  /** The mean length of a session. */
  duration: number;
  /** How busy it is at a moment, from 0 to 1. */
  level(at: number): number;
}

/** Sessions vary in length as calls do: most are short, and a few are very long. */
const LOG_DURATION_DEVIATION = 0.8;

function bell(at: number, middle: number, width: number): number {
  return Math.exp(-(((at - middle) / width) ** 2) / 2);
}

export const PATTERNS: Record<PatternName, Pattern> = {
  day: {
    span: DAY,
    duration: 5 * MINUTE,
    level: (at) => 0.03 + 0.9 * bell(at, 10.5 * HOUR, 1.6 * HOUR) + 0.8 * bell(at, 15 * HOUR, 1.8 * HOUR),
  },
  spike: {
    span: HOUR,
    duration: MINUTE,
    level: (at) => (at >= 20 * MINUTE && at < 25 * MINUTE ? 1 : 0.1),
  },
  steady: { span: HOUR, duration: MINUTE, level: () => 1 },
};

/** Poisson arrivals, at a rate that keeps about `peak` sessions open while the level stays at 1. */
export function generate({ span, duration, level }: Pattern, peak: number): Workload {
  const random = randomNumbers();
  const gap = (): number => (-Math.log(random()) * duration) / peak;
  const normal = (): number => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
  const median = duration / Math.exp(LOG_DURATION_DEVIATION ** 2 / 2);
  const sessions: Session[] = [];
  for (let start = 0; start < span; start += gap()) {
    if (start > 0 && random() >= level(start)) continue;
    sessions.push({ start, duration: median * Math.exp(LOG_DURATION_DEVIATION * normal()) });
  }
  return toWorkload(sessions);
}
