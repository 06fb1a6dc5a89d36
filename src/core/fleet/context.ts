import type { EventType, FleetEvent } from "../../protocol/events.ts";
import { type Settings, targetConnections } from "../../protocol/settings.ts";
import { Sequence } from "../sequence.ts";
import { type Configuration, configure, type Deployment } from "./configuration.ts";
import type { FleetEffect, FleetOutput, FleetRecord } from "./records.ts";

/** The fields of the stored record that one part of the fleet owns. No other part writes them. */
export interface RecordSlice<Key extends keyof FleetRecord> {
  readonly value: Readonly<Pick<FleetRecord, Key>>;
  save(changes: Partial<Pick<FleetRecord, Key>>): void;
  /** For a change that is not worth a write. It is stored with the next one that is. */
  saveLater(changes: Partial<Pick<FleetRecord, Key>>): void;
}

/** What the fleet's parts share: the time, the settings, and the output of the current call. */
export class FleetContext {
  readonly deployment: Deployment;
  readonly sequence: Sequence;
  /** The time of the call that is being handled. */
  now: number;
  readonly #record: FleetRecord;
  readonly #own: RecordSlice<"reservedSeq" | "overrides" | "exclusive">;
  #configuration: Configuration;
  #effects: FleetEffect[] = [];
  #isDirty = false;

  constructor(deployment: Deployment, record: FleetRecord, now: number) {
    this.deployment = deployment;
    this.now = now;
    this.#record = record;
    this.#own = this.slice();
    this.#configuration = configure(deployment, record.overrides);
    this.sequence = new Sequence(record.reservedSeq, (reservedSeq) => this.#own.save({ reservedSeq }));
  }

  get configuration(): Configuration {
    return this.#configuration;
  }

  get settings(): Settings {
    return this.#configuration.values;
  }

  get overrides(): Partial<Settings> {
    return this.#record.overrides;
  }

  /** In `session` mode a container is one slot, which a session keeps. */
  get isExclusive(): boolean {
    return this.settings.routingMode === "session";
  }

  get slotsPerContainer(): number {
    return this.isExclusive ? 1 : this.settings.maxConnectionsPerContainer;
  }

  /** The load that the fleet plans for on each container. At its maximum size, it goes on to fill the slots. */
  get targetPerContainer(): number {
    return this.isExclusive ? 1 : targetConnections(this.settings);
  }

  /** The lower of `MAX_CONTAINERS` and the platform's own cap. */
  get maxContainers(): number {
    return Math.min(this.settings.maxContainers, this.deployment.maxInstances ?? Infinity);
  }

  explainMaximum(): string {
    const { maxContainers } = this;
    return `${maxContainers < this.settings.maxContainers ? "max_instances" : "MAX_CONTAINERS"} is ${maxContainers}`;
  }

  slice<Key extends keyof FleetRecord>(): RecordSlice<Key> {
    return {
      value: this.#record,
      saveLater: (changes) => Object.assign(this.#record, changes),
      save: (changes) => {
        Object.assign(this.#record, changes);
        this.#isDirty = true;
      },
    };
  }

  setOverrides(overrides: Partial<Settings>): void {
    this.#own.save({ overrides });
    this.#configuration = configure(this.deployment, overrides);
  }

  /** Records whether the fleet is in `session` mode. True if that has changed since the last deploy. */
  noteRoutingMode(): boolean {
    if (this.#record.exclusive === this.isExclusive) return false;
    this.#own.save({ exclusive: this.isExclusive });
    return true;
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

  takeOutput(): Pick<FleetOutput, "fleet" | "effects"> {
    const output = { fleet: this.#isDirty ? this.#record : undefined, effects: this.#effects };
    this.#isDirty = false;
    this.#effects = [];
    return output;
  }
}
