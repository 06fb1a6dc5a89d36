// Which version the fleet trusts, and which it is moving to.
import { formatDuration } from "../../../protocol/duration.ts";
import type { Version } from "../../messages.ts";
import type { Containers } from "../containers/containers.ts";
import type { TrackedContainer } from "../containers/tracked-container.ts";
import type { FleetContext, RecordSlice } from "../context.ts";
import type { FleetRecord, RolloutRecord } from "../records.ts";

type Field = "stable" | "stableProven" | "workerVersion" | "rollout" | "replaceBelow";

export class Versions {
  readonly #context: FleetContext;
  readonly #containers: Containers;
  readonly #record: RecordSlice<Field>;
  /** Containers below this number have reached `MAX_CONTAINER_AGE`. It follows from their records, and is not stored. */
  #agedBelow = 0;

  constructor(context: FleetContext, containers: Containers) {
    this.#context = context;
    this.#containers = containers;
    this.#record = context.slice();
    this.#announceTarget();
  }

  /** The version that the fleet is heading for. */
  get target(): Version | null {
    return this.candidate ?? this.stable;
  }

  /** The version that the fleet falls back to. */
  get stable(): Version | null {
    return this.#record.value.stable;
  }

  /** The new version of a rollout that has not halted. */
  get candidate(): Version | null {
    const { rollout } = this;
    return rollout?.halt ? null : (rollout?.next ?? null);
  }

  get rollout(): Readonly<RolloutRecord> | null {
    return this.#record.value.rollout;
  }

  /** The last Worker version that was passed to `adopt`. */
  get workerVersion(): string | null {
    return this.#record.value.workerVersion;
  }

  find(id: string): Version | undefined {
    return [this.rollout?.next, this.stable].find((version) => version?.id === id) ?? undefined;
  }

  /** The Worker now asks for `version`. If the fleet has it already, no container is replaced. */
  adopt(version: Version): void {
    const { stable, stableProven, rollout } = this.#record.value;
    this.#record.save({ workerVersion: version.workerVersion });
    if (rollout?.next?.id === version.id) {
      this.#change({ rollout: { ...rollout, next: version } });
    } else if (stable === null || (stable.id === version.id && !rollout?.next)) {
      this.#change({ stable: version });
    } else if (stable.id === version.id || !stableProven) {
      const isReturn = stable.id === version.id && stableProven;
      const changes = { rollout: this.#newRollout(null), stable: version, stableProven: isReturn };
      this.#begin(changes, `${isReturn ? "returning" : "moving"} to version ${version.id}`);
    } else {
      const reason = `version ${version.id} is to replace ${stable.id}, beginning with a canary`;
      this.#begin({ rollout: this.#newRollout(version) }, reason);
    }
  }

  /** Marks every container for replacement, unless an earlier restart is still at work. */
  restartAll(): void {
    const { rollout, replaceBelow } = this.#record.value;
    const isLeftOver = (each: TrackedContainer): boolean =>
      each.isActive && each.record.number < replaceBelow;
    // The cause of failed starts may have been mended since that restart began.
    this.#containers.resetBackoff();
    if (this.#containers.all().some(isLeftOver) && !rollout?.halt) return;
    const retried = rollout && !rollout.halt ? rollout : this.#newRollout(rollout?.next ?? null);
    this.#begin(
      { replaceBelow: this.#containers.nextNumber, rollout: retried },
      "an operator asked for a restart",
    );
  }

  /** Begins a halted rollout again. */
  retry(cause: string): void {
    const next = this.rollout?.next ?? null;
    this.#begin({ rollout: this.#newRollout(next) }, `version ${next?.id} is tried once more, as ${cause}`);
  }

  /** Marks the containers up to `youngest` for replacement, as a restart would. */
  replaceForAge(youngest: TrackedContainer | undefined): void {
    const agedBelow = youngest ? youngest.record.number + 1 : 0;
    if (agedBelow === this.#agedBelow) return;
    this.#agedBelow = agedBelow;
    this.#announceTarget();
    if (youngest === undefined || this.rollout !== null) return;
    this.#change({ rollout: this.#newRollout(null) });
    const reason = `it has reached MAX_CONTAINER_AGE (${formatDuration(this.#context.settings.maxContainerAge)})`;
    this.#context.emit("rollout.started", reason, { container: youngest.id });
  }

  /** Why an outdated container is, and since when. */
  whyOutdated({ record }: TrackedContainer): { reason: string; since: number } {
    const since = Math.max(this.rollout?.startedAt ?? this.#context.now, record.createdAt);
    if (record.version !== this.target?.id)
      return { reason: `replaced by version ${this.target?.id}`, since };
    if (record.number < this.#record.value.replaceBelow) return { reason: "replaced in a restart", since };
    const agedAt = (record.readyAt ?? since) + this.#context.settings.maxContainerAge;
    return { reason: "replaced at MAX_CONTAINER_AGE", since: Math.max(since, agedAt) };
  }

  /** A version is worth falling back to once a container has been ready on it. */
  noteReady({ record }: TrackedContainer): void {
    if (record.version === this.stable?.id) this.#record.save({ stableProven: true });
  }

  passCanary(canary: TrackedContainer, isInStep: boolean): void {
    this.#record.save({ rollout: { ...(this.rollout as RolloutRecord), canaryPassed: true } });
    const reason = `the canary is running well${isInStep ? "" : ", so the rest follow"}`;
    this.#context.emit("rollout.progressed", reason, { container: canary.id });
  }

  halt(reason: string, exitCode: number | null, container: string | undefined): void {
    this.#change({
      rollout: { ...(this.rollout as RolloutRecord), halt: { reason, exitCode } },
      replaceBelow: 0,
    });
    this.#containers.resetBackoff();
    this.#context.emit("rollout.halted", reason, { container, exitCode: exitCode ?? undefined });
  }

  /** Makes the candidate the stable version. */
  promote(isProven: boolean): void {
    const rollout = this.rollout as RolloutRecord;
    this.#change({ stable: rollout.next, stableProven: isProven, rollout: { ...rollout, next: null } });
  }

  finish(): void {
    this.#record.save({ rollout: null });
    this.#context.emit("rollout.finished", `every container runs version ${this.target?.id}`);
  }

  #newRollout(next: Version | null): RolloutRecord {
    return {
      from: this.target?.id ?? "",
      startedAt: this.#context.now,
      next,
      canaryPassed: false,
      halt: null,
    };
  }

  #begin(changes: Partial<Pick<FleetRecord, Field>>, reason: string): void {
    this.#change(changes);
    this.#containers.resetBackoff();
    this.#context.emit("rollout.started", reason);
  }

  #change(changes: Partial<Pick<FleetRecord, Field>>): void {
    this.#record.save(changes);
    this.#announceTarget();
  }

  #announceTarget(): void {
    this.#containers.setTarget({
      version: this.target,
      replaceBelow: Math.max(this.#record.value.replaceBelow, this.#agedBelow),
    });
  }
}
