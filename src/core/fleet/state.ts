import { SECOND } from "../../protocol/duration.ts";
import type { EventType, FleetEvent } from "../../protocol/events.ts";
import type { Settings } from "../../protocol/settings.ts";
import type { Crash, Decision } from "../../protocol/stats.ts";
import type { Version } from "../messages.ts";
import { Sequence } from "../sequence.ts";
import { type Configuration, configure, type Deployment } from "./configuration.ts";
import { Forecast } from "./forecast.ts";
import type { Member } from "./member.ts";
import { Meter } from "./meter.ts";
import { Queue } from "./queue.ts";
import type { FleetEffect, FleetOutput, FleetRecord, MemberRecord } from "./records.ts";
import { type Judge, Roster } from "./roster.ts";
import { Timetable } from "./schedules.ts";
import { Sessions } from "./sessions.ts";

/** Everything that the coordinator knows, and the output that it has not handed over. The rules act on this. */
export class FleetState implements Judge {
  readonly deployment: Deployment;
  readonly record: FleetRecord;
  readonly sequence: Sequence;
  readonly roster = new Roster(this);
  readonly sessions = new Sessions();
  readonly queue = new Queue();
  readonly timetable = new Timetable();
  readonly meter: Meter;
  readonly forecast: Forecast;
  configuration: Configuration;
  /** The time of the call being handled. */
  now: number;
  lastEjectionAt = Number.NEGATIVE_INFINITY;
  /** Not stored, like the counters. */
  crashes: Crash[] = [];
  #effects: FleetEffect[] = [];
  #isDirty = false;
  readonly #changedMembers = new Map<number, MemberRecord | null>();

  constructor(deployment: Deployment, record: FleetRecord, now: number) {
    this.deployment = deployment;
    this.record = record;
    this.now = now;
    this.sequence = new Sequence(record.reservedSeq, (reservedSeq) => this.save({ reservedSeq }));
    this.meter = new Meter(now);
    this.forecast = new Forecast(record.autoHeadroom, now);
    this.configuration = configure(deployment, record.overrides);
    this.queue.slotsPerContainer = this.slotsPerContainer;
  }

  get settings(): Settings {
    return this.configuration.values;
  }

  /** In `session` mode a container is one slot, which a session keeps. */
  get isExclusive(): boolean {
    return this.settings.routingMode === "session";
  }

  get slotsPerContainer(): number {
    return this.isExclusive ? 1 : this.settings.maxConnectionsPerContainer;
  }

  get maxContainers(): number {
    return Math.min(this.settings.maxContainers, this.deployment.maxInstances ?? Infinity);
  }

  /** It grows with the fleet, so that routine reports stay within 500 a second. */
  get reportDelay(): number {
    return Math.max(SECOND, this.roster.size * 2);
  }

  /** The version that the fleet is heading for. */
  get version(): Version | null {
    const { rollout, stable } = this.record;
    return rollout?.next && !rollout.halt ? rollout.next : stable;
  }

  /** True for a moment after a restart, while some container has yet to say how it is. */
  isCatchingUp(): boolean {
    return this.roster.all().some((member) => member.report === undefined && this.now < member.unsureUntil);
  }

  usedSlots(member: Member): number {
    if (this.isExclusive) return Number(member.record.owner !== null && !member.isLeaving);
    return Math.min(member.load, this.slotsPerContainer);
  }

  isOutdated({ record }: Member): boolean {
    return record.version !== this.version?.id || record.number < this.record.replaceBelow;
  }

  setOverrides(overrides: Partial<Settings>): void {
    this.save({ overrides });
    this.configuration = configure(this.deployment, overrides);
    this.queue.slotsPerContainer = this.slotsPerContainer;
    this.roster.refreshAll();
  }

  save(changes: Partial<FleetRecord>): void {
    Object.assign(this.record, changes);
    this.#isDirty = true;
  }

  saveMember(member: Member, changes: Partial<MemberRecord>): void {
    Object.assign(member.record, changes);
    this.#changedMembers.set(member.record.number, member.record);
    this.roster.refresh(member);
  }

  deleteMember(member: Member): void {
    for (const session of member.sessions) this.sessions.forget(session);
    this.roster.remove(member);
    this.#changedMembers.set(member.record.number, null);
  }

  effect(effect: FleetEffect): void {
    this.#effects.push(effect);
  }

  emit(type: EventType, reason: string, facts: Partial<FleetEvent> = {}): void {
    this.effect({
      type: "event",
      event: { seq: this.sequence.next(), at: this.now, type, reason, ...facts },
    });
  }

  /** A `hold` changes nothing, so it is not worth a write. */
  decide(action: Decision["action"], reason: string): void {
    const lastDecision = { at: this.now, action, reason };
    if (action !== "hold") this.save({ lastDecision });
    else if (this.record.lastDecision?.reason !== reason) this.record.lastDecision = lastDecision;
  }

  takeOutput(): FleetOutput {
    const output = {
      fleet: this.#isDirty ? this.record : undefined,
      members: [...this.#changedMembers],
      sessions: this.sessions.takeChanges(),
      effects: this.#effects,
    };
    this.#isDirty = false;
    if (output.members.length > 0) this.#changedMembers.clear();
    this.#effects = [];
    return output;
  }
}
