import { type FullRules, type Orders, withDefaults } from "../messages.ts";
import { Sequence } from "../sequence.ts";
import type { SupervisorEffect, SupervisorOutput, SupervisorRecord } from "./record.ts";
import { Reporter } from "./reporter.ts";

/** What the parts of a container's supervisor share: the stored record, the rules, and the output of a call. */
export class ContainerContext {
  readonly sequence: Sequence;
  readonly reporter: Reporter;
  readonly #record: SupervisorRecord;
  #rules: FullRules;
  #effects: SupervisorEffect[] = [];
  #isDirty = false;

  constructor(record: SupervisorRecord, now: number) {
    this.#record = record;
    this.#rules = withDefaults(record.orders.rules);
    this.sequence = new Sequence(record.reservedSeq, (reservedSeq) => this.save({ reservedSeq }));
    this.reporter = new Reporter(this.sequence, now);
  }

  get record(): Readonly<SupervisorRecord> {
    return this.#record;
  }

  get rules(): FullRules {
    return this.#rules;
  }

  /** Most orders repeat the last ones, so these are stored only with the next `save`. */
  setOrders(orders: Orders): void {
    const startBy = Math.max(orders.startBy, this.#record.orders.startBy);
    this.#record.orders = { ...orders, start: undefined, startBy };
    this.#rules = withDefaults(orders.rules);
  }

  /** Whatever is worth storing is also reported to the coordinator at once. */
  save(changes: Partial<SupervisorRecord>): void {
    Object.assign(this.#record, changes);
    this.#isDirty = true;
    this.reporter.note(true);
  }

  /** For a change that is not worth a write. It is stored with the next one that is. */
  saveLater(changes: Partial<SupervisorRecord>): void {
    Object.assign(this.#record, changes);
  }

  effect(effect: SupervisorEffect): void {
    this.#effects.push(effect);
  }

  takeOutput(sticky: SupervisorOutput["sticky"]): SupervisorOutput {
    const output = { record: this.#isDirty ? this.#record : undefined, sticky, effects: this.#effects };
    this.#isDirty = false;
    this.#effects = [];
    return output;
  }
}
