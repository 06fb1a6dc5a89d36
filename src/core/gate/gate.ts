// The gate: wait until every condition is met, then check that they stay met for a whole window.
import { SECOND } from "../../protocol/duration.ts";
import type { StagingStats } from "../../protocol/staging.ts";
import type { Check, CheckStatus, Conditions, Finding, FleetReading } from "./conditions.ts";
import { FleetJudge } from "./judge.ts";
import { isStepRunning, stagingOf, stepFindings } from "./staging.ts";

/** If two readings are further apart than this, the time between them counts as unmeasured. */
const LONGEST_GAP = 15 * SECOND;
/** If the fleet gives no reading for this long, give up without waiting for the timeout. */
const LONGEST_SILENCE = 30 * SECOND;

export interface GateRules {
  conditionsOf(fleet: string): Conditions;
  window: number;
  /** How long to wait for the window to open, or 0 for no limit. An open window may outlast it. */
  timeout: number;
}

export interface Verdict {
  outcome: CheckStatus;
  /** Why it did not pass. */
  reason: string | null;
  checks: Check[];
  /** For how much of `window` the conditions were met. */
  held: number;
  window: number;
  elapsed: number;
  /** The staged rollouts that it followed, with the figures of both sides. Left out if there were none. */
  staging?: FleetStaging[];
}

export type FleetStaging = StagingStats & { fleet: string };

/** Of two passing checks, the one that came closer to its limit. */
function closest(earlier: Check | undefined, later: Check): Check {
  if (earlier?.value == null || later.value === null || later.status !== "passed") return later;
  const isCloser = later.name === "min-ready" ? earlier.value < later.value : earlier.value > later.value;
  return isCloser ? earlier : later;
}

function describeChecks(checks: Check[]): string {
  const hasSeveralFleets = new Set(checks.map(({ fleet }) => fleet)).size > 1;
  return checks
    .filter(({ status }) => status !== "passed")
    .map(({ fleet, name, measured, wanted }) => {
      const isPlain = name === "rollout" || name === "crash-loop";
      return `${hasSeveralFleets ? `${fleet} ` : ""}${name}: ${measured}${isPlain ? "" : ` (wanted ${wanted})`}`;
    })
    .join("; ");
}

/** Give it readings, or the failure to get one, until it gives a verdict. */
export class Gate {
  readonly #rules: GateRules;
  readonly #startedAt: number;
  readonly #judges = new Map<string, FleetJudge>();
  /** When the timeout began to run. */
  #waitingSince: number;
  #readAt: number;
  #openedAt: number | undefined;
  #levels: Check[] = [];
  #totals: Check[] = [];
  #staging: FleetStaging[] = [];

  constructor(rules: GateRules, now: number) {
    this.#rules = rules;
    this.#startedAt = now;
    this.#waitingSince = now;
    this.#readAt = now;
  }

  /** What keeps the window from opening, or how far it has got. */
  get progress(): { waitingFor: Check[]; held: number | undefined } {
    const held = this.#openedAt === undefined ? undefined : this.#readAt - this.#openedAt;
    return { waitingFor: this.#levels.filter(({ status }) => status !== "passed"), held };
  }

  /** A Worker probe is real traffic, so send them only until one succeeds, and once more as the window closes. */
  needsWorkerProbe(now: number): boolean {
    const isClosing = this.#openedAt !== undefined && now - this.#openedAt >= this.#rules.window;
    return isClosing || !this.#levels.some(({ name, status }) => name === "worker" && status === "passed");
  }

  /** `readings` has one for each fleet. */
  observe(readings: FleetReading[], now: number): Verdict | undefined {
    if (readings.length === 0) return this.miss("no fleet was found", now);
    if (now - this.#readAt > LONGEST_GAP) this.#openedAt = undefined;
    this.#readAt = now;
    const wasOpen = this.#openedAt !== undefined;
    const judgements = readings.map((reading) => {
      const { fleet } = reading.stats;
      const { levels, totals, ...rest } = this.#judgeOf(fleet).judge(reading, wasOpen);
      const named = (findings: Finding[]): Check[] => findings.map((finding) => ({ fleet, ...finding }));
      return { ...rest, levels: named(levels), totals: named(totals) };
    });
    const levels = judgements.flatMap((judgement) => judgement.levels);
    this.#levels = wasOpen ? levels.map((check, at) => closest(this.#levels[at], check)) : levels;
    this.#totals = judgements.flatMap((judgement) => judgement.totals);
    this.#noteStaging(readings, now);

    // A deploy takes a moment to reach every gateway, so an answer from an old one is no breach.
    const isBreach =
      wasOpen && judgements.every(({ isOnVersion }) => isOnVersion) && outcomeOf(levels) === "failed";
    const endings = judgements.map(({ endsWith }) => endsWith);
    if (isBreach || endings.includes("failed")) return this.#decide("failed", now);
    if (endings.includes("no-data")) return this.#decide("no-data", now);
    if (outcomeOf(levels) !== "passed") {
      this.#openedAt = undefined;
      return this.#isLate(now) ? this.#decide(outcomeOf(levels), now) : undefined;
    }
    this.#openedAt ??= now;
    if (now - this.#openedAt < this.#rules.window) return undefined;
    // If no request has been served yet, keep the window open until one is.
    const outcome = outcomeOf(this.#totals);
    return outcome === "no-data" && !this.#isLate(now) ? undefined : this.#decide(outcome, now);
  }

  /** Records a failed reading. The window starts again, because the fleet's state is unknown. */
  miss(why: string, now: number): Verdict | undefined {
    this.#openedAt = undefined;
    return this.#isLate(now) || now - this.#readAt >= LONGEST_SILENCE ? this.abandon(why, now) : undefined;
  }

  /** Ends the gate when no further reading is possible. */
  abandon(why: string, now: number): Verdict {
    return { ...this.#decide("no-data", now), reason: why, checks: [] };
  }

  #noteStaging(readings: FleetReading[], now: number): void {
    this.#staging = [];
    for (const { stats } of readings) {
      const conditions = this.#rules.conditionsOf(stats.fleet);
      const staging = stagingOf(stats, conditions);
      if (staging) this.#staging.push({ fleet: stats.fleet, ...staging });
      if (isStepRunning(stats, conditions)) this.#waitingSince = now;
    }
  }

  #judgeOf(fleet: string): FleetJudge {
    const judge = this.#judges.get(fleet) ?? new FleetJudge(this.#rules.conditionsOf(fleet));
    this.#judges.set(fleet, judge);
    return judge;
  }

  #isLate(now: number): boolean {
    return this.#rules.timeout > 0 && now - this.#waitingSince >= this.#rules.timeout;
  }

  #decide(outcome: CheckStatus, now: number): Verdict {
    const unmeasured = { status: "no-data", measured: "the window did not open", value: null } as const;
    const totals = this.#totals.map((check) =>
      this.#openedAt === undefined ? { ...check, ...unmeasured } : check,
    );
    const checks = [...this.#levels, ...totals];
    const decisive = checks.filter(({ status }) => status === outcome || status === "passed");
    const steps = this.#staging.flatMap((staging) =>
      stepFindings(staging).map((finding) => ({ fleet: staging.fleet, ...finding, value: null })),
    );
    return {
      outcome,
      reason: outcome === "passed" ? null : describeChecks(decisive),
      checks: [...checks, ...steps],
      held: Math.floor(this.progress.held ?? 0),
      window: this.#rules.window,
      elapsed: Math.floor(now - this.#startedAt),
      ...(this.#staging.length > 0 && { staging: this.#staging }),
    };
  }
}

function outcomeOf(checks: Check[]): CheckStatus {
  const has = (wanted: CheckStatus): boolean => checks.some(({ status }) => status === wanted);
  return has("failed") ? "failed" : has("no-data") ? "no-data" : "passed";
}
