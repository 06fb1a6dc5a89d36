import type { Connection } from "../../../src/core/container/load-tracker.ts";
import { DEFAULT_LIVENESS, type ProbeOutcome } from "../../../src/core/container/probes.ts";
import type { SupervisorEffect, SupervisorOutput } from "../../../src/core/container/record.ts";
import type { StickyRecord } from "../../../src/core/container/sticky-sessions.ts";
import { ContainerSupervisor } from "../../../src/core/container/supervisor.ts";
import type { Exit, Orders, Pass, Report, Rules } from "../../../src/core/messages.ts";
import { stickyKey } from "../../../src/core/sticky.ts";
import { Durable } from "./durable.ts";
import type { Client } from "./gateway.ts";
import { checkAdmission, checkCut, checkStart, checkStickyEnd, checkStop, isDead } from "./invariants.ts";
import type { World } from "./world.ts";

const REPORT_TIMEOUT = 3000;
const READINESS_INTERVAL = 250;
const APP_LATENCY = 5;
const ANNOUNCE_TIMEOUT = 5000;

/** Hosts the real `ContainerSupervisor`, and keeps its own books for the invariants to go by. */
export class ContainerObject extends Durable<ContainerSupervisor, SupervisorOutput> {
  readonly id: string;
  row: string | undefined;
  storedRules: Rules | undefined;
  readonly stickyRows = new Map<string, StickyRecord>();
  /** When each sticky session last had a connection here. */
  readonly stickyUsedAt = new Map<string, number>();
  /** Answers that wait for their session to be announced. */
  readonly #announcing = new Map<string, (isTied: boolean) => void>();
  readonly clients = new Map<Connection, Client>();
  readonly sessionsServed = new Set<string | undefined>();
  readonly sessionsWithJobs = new Set<string | undefined>();
  /** Running jobs whose 202 this run of the object has seen. */
  jobsSeen = 0;
  missedProbes = 0;
  hasStarted = false;
  /** Whether the app was dead when the stop was recorded. A retry may come after the timeout has been raised. */
  wasDead = false;

  constructor(world: World, id: string) {
    super(world);
    this.id = id;
  }

  get process() {
    return this.world.platform.running.get(this.id);
  }

  get #isUnready() {
    return this.world.platform.isDatabaseDown || this.process?.isUnready;
  }

  obey(orders: Orders) {
    if (this.row === undefined)
      this.core = ContainerSupervisor.create(this.id, orders, DEFAULT_LIVENESS, this.now);
    return this.call((supervisor, now) => {
      this.#noteReleases(orders);
      supervisor.obey(orders, now);
      return supervisor.report(now);
    });
  }

  /** Takes the client, or gives `refused` its report. An object with no record has none. */
  serve(client: Client, pass: Pass, refused: (report?: Report) => void) {
    if (this.row === undefined) return refused();
    const outcome = this.call((supervisor, now) => {
      const connection = supervisor.connections.admit(
        pass,
        client.kind === "websocket" ? "websocket" : "http",
        now,
      );
      return connection ? { connection } : { report: supervisor.report(now) };
    });
    if (outcome === undefined) client.end("failed");
    else if (outcome.connection) this.#open(client, outcome.connection, pass);
    else refused(outcome.report);
  }

  /** The platform's `monitor()`. It does not wake an object that has restarted. */
  exited(exit: Exit) {
    for (const connection of [...this.clients.keys()]) this.#close(connection, "severed");
    if (this.core) this.call((supervisor, now) => supervisor.exited(exit, now));
  }

  override restart() {
    super.restart();
    for (const client of this.clients.values()) client.end("severed");
    this.clients.clear();
    this.#announcing.clear();
    this.jobsSeen = 0;
  }

  protected load() {
    if (this.row === undefined) return undefined;
    const supervisor = new ContainerSupervisor(
      this.id,
      JSON.parse(this.row),
      DEFAULT_LIVENESS,
      this.now,
      this.stickyRows,
    );
    this.core = supervisor;
    if (!this.process) supervisor.exited({ cause: "vanished", code: null, message: "it was gone" }, this.now);
    else if (supervisor.record.phase === "starting") this.#awaitReadiness();
    return supervisor;
  }

  protected store({ record, sticky }: SupervisorOutput) {
    if (record) [this.row, this.storedRules] = [JSON.stringify(record), record.orders.rules];
    if (record?.phase === "stopping") this.wasDead ||= isDead(this);
    this.writes += Number(record !== undefined) + sticky.length;
    for (const [key, row] of sticky) {
      if (row) this.stickyRows.set(key, row);
      else if (this.stickyRows.delete(key)) checkStickyEnd(this, key);
    }
  }

  protected perform(effect: SupervisorEffect) {
    const { platform } = this.world;
    switch (effect.type) {
      case "start":
        checkStart(this);
        this.hasStarted = true;
        platform.start(this.id, effect.version.id);
        return this.#awaitReadiness();
      case "probe":
        return this.#probe();
      case "report":
        return this.#report(effect.report);
      case "cut":
        checkCut(this, effect.connection, effect.why);
        this.clients.get(effect.connection)?.end(`cut: ${effect.why}`);
        return void this.clients.delete(effect.connection);
      case "announced":
        for (const key of effect.keys) this.#announcing.get(key)?.(true);
        return;
      case "terminate":
        checkStop(this);
        return platform.terminate(this.id);
      case "destroy":
        if (!this.process?.isSignalled) checkStop(this);
        return this.world.clock.after(20, () => {
          if (this.process) platform.exit(this.id, 137);
          else this.exited({ cause: "crashed", code: null, message: "it was gone" });
        });
      case "erase":
        this.row = undefined;
        this.stickyRows.clear();
        this.alarm.clear();
        return this.restart();
    }
  }

  #open(client: Client, connection: Connection, pass: Pass) {
    checkAdmission(this, client);
    const { user } = client.extras;
    if (user?.id && user.id.key === client.key && this.stickyRows.has(user.id.key)) {
      user.isTied ||= user.kind === "cookie";
      this.#noteUse(client);
    }
    this.clients.set(connection, client);
    if (!client.extras.isPreflight) this.sessionsServed.add(client.session);
    client.opened(this.id, {
      close: () => this.#close(connection, "closed"),
      move: () => {
        if (this.process) this.process.spokeAt = this.world.now;
        this.call((supervisor, now) => supervisor.connections.moved(connection, "app", now));
      },
    });
    this.later(client.extras.work ?? APP_LATENCY, () => this.#issue(client, connection, pass));
  }

  /** The app begins a session for a user that it does not know, and its answer waits for the tie. */
  #issue(client: Client, connection: Connection, pass: Pass) {
    const { user, isLast } = client.extras;
    const { process, world } = this;
    const answer = () => this.#answer(client, connection);
    if (!user || !process || process.isFrozen || !this.clients.has(connection)) return answer();
    const known = client.key !== undefined && this.stickyRows.has(client.key) ? client.key : undefined;
    if (known && isLast && user.kind === "app") {
      world.endedSessions.add(known);
      this.call((supervisor) => supervisor.connections.ending(connection, known));
    }
    if (known || !pass.sticky || (user.kind === "cookie" && !pass.getsCookie)) return answer();

    const key = stickyKey(user.kind, String(++world.issuedIds).padStart(32, "0"));
    const leave = (isTied: boolean) => {
      if (!this.#announcing.delete(key) || !this.clients.has(connection)) return;
      user.receive(key, this.id, world.now, isTied);
      answer();
    };
    client.key = key;
    this.#noteUse(client);
    this.#announcing.set(key, leave);
    const mustWait =
      user.kind === "app" &&
      this.call((supervisor, now) => supervisor.connections.issued(connection, key, now));
    if (mustWait) this.later(ANNOUNCE_TIMEOUT, () => leave(false));
    else leave(user.kind === "app");
  }

  /** What a released session has open no longer belongs to it. */
  #noteReleases(orders: Orders | undefined) {
    if (orders?.released !== undefined) for (const client of this.clients.values()) client.isReleased = true;
  }

  #noteUse({ key }: Client) {
    if (key) this.stickyUsedAt.set(key, this.world.now);
  }

  #answer(client: Client, connection: Connection) {
    const { process, world } = this;
    if (!process || !this.clients.has(connection)) return;
    if (process.answers === "hangs") return void Object.assign(process, { hasHung: true });
    if (process.isFrozen) return this.later(1000, () => this.#answer(client, connection));
    const { jobTime, work = APP_LATENCY } = client.extras;
    const isBad = (++process.answered % 5 === 0 && process.has("flaky")) || client.extras.isBad;
    world.answersByImage.set(process.image, (world.answersByImage.get(process.image) ?? 0) + 1);
    const usual = { websocket: 101, stream: 200, request: 200, job: 202 }[client.kind];
    const answer = ({ well: isBad ? 500 : usual, 500: 500, 501: 501, never: "unanswered" } as const)[
      process.answers
    ];
    const jobId = answer === 202 && jobTime ? `job-${++world.issuedIds}` : undefined;
    if (answer === 202) {
      process.jobs += 1;
      this.jobsSeen += 1;
      this.sessionsWithJobs.add(client.session);
    }
    if (jobId) {
      process.jobIds.add(jobId);
      world.clock.after(
        jobTime as number,
        () => process.jobIds.delete(jobId) && world.finishJobs(this.id, 1),
      );
    }
    client.answer = answer;
    client.answeredAt = world.now;
    if (answer !== "unanswered") [client.movedAt, process.spokeAt] = [world.now, world.now];
    this.call((supervisor, now) => supervisor.connections.answered(connection, answer, work, now, jobId));
    if (answer !== usual || client.kind === "request" || client.kind === "job")
      this.#close(connection, "closed");
  }

  #close(connection: Connection, how: "closed" | "severed") {
    const client = this.clients.get(connection);
    if (client && connection.sticky) this.#noteUse(client);
    client?.end(how);
    if (this.clients.delete(connection))
      this.call((supervisor, now) => supervisor.connections.close(connection, how, now));
  }

  #awaitReadiness() {
    this.later(READINESS_INTERVAL, () => {
      const { process } = this;
      if (!process) return;
      if (process.isFrozen || this.#isUnready || this.world.clock.now < process.listensAt)
        return this.#awaitReadiness();
      const details = {
        image: process.image,
        instance: null,
        location: "fra",
        labels: { image: process.image },
      };
      this.call((supervisor, now) => supervisor.ready(details, now));
    });
  }

  /** The app counts its jobs at once, and its answer takes a while, so the count can be out of date. */
  #probe() {
    const { process, world } = this;
    if (!process)
      return this.later(APP_LATENCY, () =>
        this.exited({ cause: "crashed", code: null, message: "it was gone" }),
      );
    const hangs = process.isFrozen;
    const isSilent = hangs || process.listensAt === Infinity;
    const jobs = { jobs: process.jobs, jobIds: world.platform.listsJobs ? [...process.jobIds] : undefined };
    const outcome: ProbeOutcome = isSilent
      ? { ok: false, failure: hangs ? "timeout" : "connection", message: "no answer" }
      : this.#isUnready
        ? { ok: false, failure: "status", message: "503", ...(!process.hasErrorPage && jobs) }
        : { ok: true, ...jobs };
    this.later(hangs ? DEFAULT_LIVENESS.timeout : 4 * APP_LATENCY, () => {
      this.missedProbes = outcome.ok ? 0 : this.missedProbes + 1;
      if (!isSilent) process.spokeAt = world.now;
      this.call((supervisor, now) => supervisor.probed(outcome, now));
    });
  }

  #report(report: Report) {
    const { network, coordinator } = this.world;
    const { core } = this;
    let hasReturned = false;
    const finish = (orders?: Orders) => {
      if (hasReturned || this.core !== core) return;
      hasReturned = true;
      this.#noteReleases(orders);
      this.call((supervisor, now) => supervisor.reported(orders, now));
    };
    network.post(this.id, () => {
      const orders = coordinator.receive(report);
      network.send(this.id, () => finish(orders));
    });
    this.later(REPORT_TIMEOUT, finish);
  }
}
