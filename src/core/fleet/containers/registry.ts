import type { Version } from "../../messages.ts";
import type { FleetContext } from "../context.ts";
import type { ContainerRecord, FleetOutput } from "../records.ts";
import { LoadIndex } from "./load-index.ts";
import type { ContainerEntry, TrackedContainer } from "./tracked-container.ts";

/** What a container must be to count as up to date. */
export interface Target {
  version: Version | null;
  /** Containers below this number are to be replaced, whatever their version. */
  replaceBelow: number;
}

export interface Totals {
  /** Slots in use or reserved. A draining container's count too, because its clients will need room elsewhere. */
  usedSlots: number;
  /** Of those, the ones in active containers that are up to date. */
  currentSlots: number;
  work: number;
  starting: number;
  active: number;
  serving: number;
  outdated: number;
  outdatedServing: number;
  /** Active, outdated containers that a rollout may drain. */
  replaceable: number;
  /** Active, outdated containers that a rollout must leave to the sessions that own them. */
  outdatedOwned: number;
  /** Ready containers without an owner whose probes the coordinator knows of. */
  probed: number;
  /** Of those: the ones that missed their last probe, that answered it nonetheless, and that missed several. */
  failing: number;
  failingButAnswering: number;
  unhealthy: number;
  /** Containers that have not reported since the coordinator started. */
  unreported: number;
}

/** What one container adds to the totals, and where it stands in an index. */
interface Share extends Totals {
  index: LoadIndex | undefined;
  load: number;
}

/** The fleet's containers. It keeps totals and indexes current, so that placing a session never walks them all. */
export class ContainerRegistry {
  readonly #totals: Totals = {
    usedSlots: 0,
    currentSlots: 0,
    work: 0,
    starting: 0,
    active: 0,
    serving: 0,
    outdated: 0,
    outdatedServing: 0,
    replaceable: 0,
    outdatedOwned: 0,
    probed: 0,
    failing: 0,
    failingButAnswering: 0,
    unhealthy: 0,
    unreported: 0,
  };
  /** The containers that take new sessions, split by whether they are up to date. */
  readonly current = new LoadIndex();
  readonly outdated = new LoadIndex();
  readonly #context: FleetContext;
  readonly #entries = new Map<string, ContainerEntry>();
  readonly #shares = new Map<ContainerEntry, Share>();
  readonly #changed = new Map<number, ContainerRecord | null>();
  #target: Target = { version: null, replaceBelow: 0 };
  /** Call `refreshAll` after changing it. */
  isOutage = false;

  constructor(context: FleetContext) {
    this.#context = context;
  }

  get size(): number {
    return this.#entries.size;
  }

  get totals(): Readonly<Totals> {
    return this.#totals;
  }

  get target(): Target {
    return this.#target;
  }

  set target(target: Target) {
    this.#target = target;
    this.refreshAll();
  }

  /** Oldest first. */
  all(): ContainerEntry[] {
    return [...this.#entries.values()];
  }

  get(id: string): ContainerEntry | undefined {
    return this.#entries.get(id);
  }

  isOutdated({ record }: TrackedContainer): boolean {
    return record.version !== this.#target.version?.id || record.number < this.#target.replaceBelow;
  }

  add(entry: ContainerEntry): void {
    this.#entries.set(entry.id, entry);
    this.refresh(entry);
  }

  save(entry: ContainerEntry, changes: Partial<ContainerRecord>): void {
    Object.assign(entry.record, changes);
    this.#changed.set(entry.record.number, entry.record);
    this.refresh(entry);
  }

  remove(entry: ContainerEntry): void {
    this.#replaceShare(entry, undefined);
    this.#shares.delete(entry);
    this.#entries.delete(entry.id);
    this.#changed.set(entry.record.number, null);
  }

  /** Rows to write since the last call. */
  takeChanges(): FleetOutput["containers"] {
    const changes = [...this.#changed];
    if (changes.length > 0) this.#changed.clear();
    return changes;
  }

  /** Call after any change to a container. */
  refresh(entry: ContainerEntry): void {
    const isOutdated = this.isOutdated(entry);
    const isOwned = entry.record.owner !== null;
    const index = isOutdated ? this.outdated : this.current;
    const { isExclusive, slotsPerContainer, maxContainers, settings } = this.#context;
    const { report } = entry;
    const isProbed = entry.record.state === "ready" && !isOwned && report !== undefined && !entry.isSilent;
    // A container that has an owner, or is the only one, has state that a replacement would lack.
    const isIrreplaceable = isOwned || settings.routingMode === "shared";
    const isLastResort = entry.hangingSince !== undefined && maxContainers === 1;
    entry.isExcused = this.isOutage || isIrreplaceable || isLastResort;
    const usedSlots = isExclusive
      ? Number(isOwned && !entry.isLeaving)
      : Math.min(entry.load, slotsPerContainer);
    const share = {
      usedSlots,
      currentSlots: !isOutdated && entry.isActive ? usedSlots : 0,
      work: entry.work,
      starting: Number(entry.record.state === "starting"),
      active: Number(entry.isActive),
      serving: Number(entry.isServing),
      outdated: Number(isOutdated),
      outdatedServing: Number(isOutdated && entry.isServing),
      replaceable: Number(isOutdated && entry.isActive && !isOwned),
      outdatedOwned: Number(isOutdated && entry.isActive && isOwned),
      probed: Number(isProbed),
      failing: Number(isProbed && report.missedProbes > 0),
      failingButAnswering: Number(isProbed && report.unready?.isSilent === false),
      unhealthy: Number(isProbed && !entry.isHealthy),
      unreported: Number(report === undefined && entry.unsureUntil > 0),
      index: entry.isServing && !isOwned ? index : undefined,
      load: entry.load,
    };
    this.#replaceShare(entry, share);
    this.#shares.set(entry, share);
  }

  /** Call after a change to the settings. */
  refreshAll(): void {
    for (const entry of this.#entries.values()) this.refresh(entry);
  }

  #replaceShare(entry: ContainerEntry, after: Share | undefined): void {
    const before = this.#shares.get(entry);
    if (before) this.#count(before, -1);
    if (after) this.#count(after, 1);
    if (before?.index === after?.index && before?.load === after?.load) return;
    before?.index?.remove(entry, before.load);
    after?.index?.add(entry, after.load);
  }

  #count(share: Share, sign: 1 | -1): void {
    const totals = this.#totals;
    totals.usedSlots += sign * share.usedSlots;
    totals.currentSlots += sign * share.currentSlots;
    totals.work += sign * share.work;
    totals.starting += sign * share.starting;
    totals.active += sign * share.active;
    totals.serving += sign * share.serving;
    totals.outdated += sign * share.outdated;
    totals.outdatedServing += sign * share.outdatedServing;
    totals.replaceable += sign * share.replaceable;
    totals.outdatedOwned += sign * share.outdatedOwned;
    totals.probed += sign * share.probed;
    totals.failing += sign * share.failing;
    totals.failingButAnswering += sign * share.failingButAnswering;
    totals.unhealthy += sign * share.unhealthy;
    totals.unreported += sign * share.unreported;
  }
}
