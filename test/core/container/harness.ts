import { DEFAULT_LIVENESS, type ProbeOutcome } from "../../../src/core/container/probes.ts";
import { ContainerSupervisor } from "../../../src/core/container/supervisor.ts";
import type { Orders, Pass, Rules } from "../../../src/core/messages.ts";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { versionOf } from "../world/platform.ts";

const RULES = {
  maxConnections: 4,
  sessionTtl: MINUTE,
  startTimeout: MINUTE,
  stopGrace: 10 * SECOND,
  streamIdleTimeout: 0,
};
export const DETAILS = { image: "v1", instance: null, location: null, labels: {} };

/** One container's supervisor, for tests that choose the exact order of its messages. */
export class Harness {
  now = 0;
  supervisor: ContainerSupervisor;
  /** What the app says to each probe. With null, the test answers by calling `probed`. */
  probeOutcome: ProbeOutcome | null = { ok: true, jobs: 0 };
  isCoordinatorAway = false;
  readonly effects = [];
  #orders: Orders;
  #row = "";
  #tickets = 0;
  readonly #stickyRows = new Map();
  readonly #liveness;

  constructor(rules: Partial<Rules> = {}, liveness = DEFAULT_LIVENESS) {
    this.#liveness = liveness;
    this.#orders = {
      seq: 1,
      want: "serve",
      rules: { ...RULES, ...rules },
      start: versionOf("v1"),
      startBy: 30 * SECOND,
      acknowledged: 0,
      reportDelay: SECOND,
      queueing: false,
      forgotten: false,
    };
    this.supervisor = ContainerSupervisor.create("container-1", this.#orders, liveness, 0);
  }

  get connections() {
    return this.supervisor.connections;
  }

  count(type: string) {
    this.#settle();
    return this.effects.filter((effect) => effect.type === type).length;
  }

  order(changes: Partial<Orders> = {}) {
    this.#orders = { ...this.#orders, ...changes, seq: this.#orders.seq + 1 };
    this.supervisor.obey(this.#orders, this.now);
  }

  run(duration: number) {
    const end = this.now + duration;
    for (this.#settle(); this.supervisor.wakeAt <= end; this.#settle()) {
      this.now = Math.max(this.now, this.supervisor.wakeAt);
      this.supervisor.tick(this.now);
    }
    this.now = end;
  }

  restart() {
    this.#settle();
    const record = JSON.parse(this.#row);
    this.supervisor = new ContainerSupervisor(
      "container-1",
      record,
      this.#liveness,
      this.now,
      this.#stickyRows,
    );
  }

  /** A request that the coordinator has placed. */
  admit(session?: string, pass: Pass = {}) {
    const ticket = { id: ++this.#tickets, expiresAt: this.now + SECOND };
    return this.admitCached(session, { ticket, ...pass });
  }

  admitCached(session?: string, pass: Pass = {}) {
    return this.connections.admit({ session, ...pass }, "http", this.now);
  }

  close(connection) {
    this.connections.close(connection, "finished", this.now);
  }

  /** A whole exchange. */
  request(session: string | undefined, answer: number | "unanswered" = 200, jobId?: string) {
    const connection = this.admit(session);
    this.connections.answered(connection, answer, 5, this.now, jobId);
    this.close(connection);
  }

  probed(outcome: ProbeOutcome) {
    this.supervisor.probed(outcome, this.now);
  }

  report() {
    return this.supervisor.report(this.now);
  }

  /** The sessions that the coordinator must not move. */
  openSessions() {
    return this.report().sessions.flatMap(([session, idleSince]) => (idleSince === null ? [session] : []));
  }

  #settle() {
    const { record, sticky, effects } = this.supervisor.takeOutput();
    if (record) this.#row = JSON.stringify(record);
    for (const [key, row] of sticky) row ? this.#stickyRows.set(key, row) : this.#stickyRows.delete(key);
    for (const effect of effects) {
      this.effects.push(effect);
      if (effect.type === "probe" && this.probeOutcome) this.probed(this.probeOutcome);
      if (effect.type !== "report") continue;
      if (!this.isCoordinatorAway) this.order({ acknowledged: effect.report.seq });
      this.supervisor.reported(this.isCoordinatorAway ? undefined : this.#orders, this.now);
    }
    if (effects.length > 0) this.#settle();
  }
}

/** A container with four slots that has been ready for a second. */
export function readyContainer(rules?: Partial<Rules>, liveness?) {
  const container = new Harness(rules, liveness);
  container.supervisor.ready(DETAILS, 0);
  container.run(SECOND);
  return container;
}
