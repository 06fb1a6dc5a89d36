import type { Connection, CutReason } from "../../core/container/load-tracker.ts";
import type { SupervisorEffect, SupervisorRecord } from "../../core/container/record.ts";
import { ContainerSupervisor } from "../../core/container/supervisor.ts";
import type { Exit, Orders, Report, Version } from "../../core/messages.ts";
import { HOUR, MINUTE, SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import { coordinatorOf, type Env, identify, workerVersionOf } from "../bindings.ts";
import { restartIfBehind } from "../code-update.ts";
import { type Definition, definitionOf } from "../definition.ts";
import { Waker, withTimeout } from "../timing.ts";
import type { Contract, CoordinatorApi, DescribedLaunch } from "../wire.ts";
import { Announcements } from "./announcements.ts";
import { NO_CONTRACT } from "./contract.ts";
import { exitFrom } from "./exit.ts";
import type { ContainerStatus, Fields } from "./fields.ts";
import { Hooks } from "./hooks.ts";
import { probeLiveness } from "./probing.ts";
import { loadRecord, loadSticky, type StoredContainer, saveRecord, saveSticky } from "./record.ts";
import { Runtime } from "./runtime.ts";
import { Startup } from "./startup.ts";
import { type ScheduledTask, Tasks } from "./tasks.ts";

/** The coordinator wakes a silent object within seconds, so the alarm is for when that is gone too. */
const ALARM_INTERVAL = MINUTE;
const REPORT_TIMEOUT = 5 * SECOND;
const QUIET_BEFORE_RESTART = 2 * SECOND;
const UNSEEN_EXIT: Exit = {
  cause: "crashed",
  code: null,
  message: "it has stopped, and the platform did not say why",
};
const STATUSES = { starting: "running", ready: "healthy", stopping: "stopping", stopped: "stopped" } as const;

/** Runs the core's `ContainerSupervisor` in a Durable Object: gives it the time, stores its record, and acts for it. */
export class ContainerHost {
  readonly fields: Fields;
  readonly env: Env;
  readonly runtime: Runtime;
  readonly tasks: Tasks;
  readonly waker: Waker;
  /** How to cut each open connection. */
  readonly cutters = new Map<Connection, (why: CutReason) => void>();
  readonly announcements = new Announcements();
  /** Whether Worker code has this object's stub, and so may have calls under way that are not counted. */
  isLent = false;
  contract: Contract;
  readonly #ctx: DurableObjectState;
  readonly #hooks: Hooks;
  readonly #startup: Startup;
  /** There is none before the first orders, nor after the storage is erased. */
  #supervisor: ContainerSupervisor | undefined;
  #definition: Definition | undefined;
  /** Whether the container was not running at the last probe. */
  #wasMissing = false;
  #stored: StoredContainer | undefined;
  #phase: SupervisorRecord["phase"] | undefined;

  constructor(fields: Fields, ctx: DurableObjectState, env: Env) {
    this.fields = fields;
    this.env = env;
    this.#ctx = ctx;
    this.#stored = loadRecord(ctx.storage.kv);
    this.#phase = this.#stored?.keeper.phase;
    this.contract = this.#stored?.contract ?? NO_CONTRACT;
    this.#hooks = new Hooks(fields);
    this.runtime = new Runtime(fields, ctx, env, (exit) =>
      this.use((supervisor, now) => supervisor.exited(exit, now)),
    );
    this.#startup = new Startup(fields, this.runtime);
    this.tasks = new Tasks(ctx.storage.kv, fields);
    this.waker = new Waker(ctx.storage, ALARM_INTERVAL, () => this.#tick());
  }

  get definition(): Definition {
    this.#definition ??= definitionOf(identify(this.#ctx.id).fleet);
    return this.#definition;
  }

  get isStarting(): boolean {
    return this.#phase === "starting";
  }

  get status(): ContainerStatus {
    const exitCode =
      this.#phase === "stopped" ? (this.#supervisor?.record.exit?.code ?? undefined) : undefined;
    const lastChange = this.#stored?.changedAt ?? 0;
    if (exitCode !== undefined) return { status: "stopped_with_code", lastChange, exitCode };
    return { status: STATUSES[this.#phase ?? "stopped"], lastChange };
  }

  /** Picks up where the object left off. Its connections went with the restart, and its container may have. */
  resume(): void {
    if (this.#stored === undefined) return;
    const record = this.#stored.keeper;
    const sticky = loadSticky(this.#ctx.storage.kv);
    this.#supervisor = new ContainerSupervisor(
      this.fields.containerId,
      record,
      this.contract.liveness,
      Date.now(),
      sticky,
    );
    if (this.runtime.isRunning) {
      this.runtime.watch();
      this.#hooks.run(() => this.runtime.intercept());
      if (record.phase === "starting") void this.#start(undefined);
      else this.#startup.surveySoon();
    }
    const gone: Exit = { cause: "vanished", code: null, message: "it was gone when its object restarted" };
    this.use((supervisor, now) => this.runtime.isRunning || supervisor.exited(gone, now));
  }

  obey(orders: Orders): Report | undefined {
    if (this.#supervisor === undefined) {
      this.contract = (orders.start?.launch as DescribedLaunch | undefined)?.contract ?? NO_CONTRACT;
      this.#supervisor = ContainerSupervisor.create(
        this.fields.containerId,
        orders,
        this.contract.liveness,
        Date.now(),
      );
      // An object's calls inherit the depth of the last call to it, which the platform limits. Without an
      // alarm to begin afresh, each container would be two calls deeper than the one that it replaces.
      this.waker.setAlarm(Date.now() + SECOND);
    }
    this.use((supervisor, now) => supervisor.obey(orders, now));
    return this.report();
  }

  report(): Report | undefined {
    return this.use((supervisor, now) => this.#annotated(supervisor.report(now)));
  }

  schedule<T>(when: Date | number, callback: string, payload: T): ScheduledTask<T> {
    const task = this.tasks.add(when, callback, payload, Date.now());
    this.use(() => {});
    return task;
  }

  /** This runs for every message and chunk, and nothing follows from it. */
  moved(connection: Connection, from: "app" | "client"): void {
    this.#supervisor?.connections.moved(connection, from, Date.now());
  }

  /** Calls the supervisor, if there is one, and carries out what follows. */
  use<T>(call: (supervisor: ContainerSupervisor, now: number) => T): T | undefined {
    const supervisor = this.#supervisor;
    if (supervisor === undefined) return undefined;
    const now = Date.now();
    const result = call(supervisor, now);
    const { record, sticky, effects } = supervisor.takeOutput();
    saveSticky(this.#ctx.storage.kv, sticky);
    if (record) this.#save(record, now);
    for (const effect of effects) void this.#perform(effect);
    this.waker.wakeAt(Math.min(this.#supervisor?.wakeAt ?? Infinity, this.tasks.dueAt), now);
    return result;
  }

  #tick(): void {
    for (const task of this.tasks.takeDue(Date.now())) this.#hooks.run(task);
    this.use((supervisor, now) => supervisor.tick(now));
  }

  #save(record: SupervisorRecord, now: number): void {
    const changedAt = record.phase === this.#phase ? (this.#stored?.changedAt ?? now) : now;
    this.#phase = record.phase;
    this.#stored = { ...this.#stored, keeper: record, contract: this.contract, changedAt };
    saveRecord(this.#ctx.storage.kv, this.#stored);
    if (record.phase !== "starting") this.#startup.end();
  }

  /** Async, so that one effect that throws does not cost the others. */
  async #perform(effect: SupervisorEffect): Promise<void> {
    switch (effect.type) {
      case "start":
        return this.#start(effect.version);
      case "probe":
        return this.#probe();
      case "report":
        return this.#send(this.#annotated(effect.report));
      case "cut":
        return this.cutters.get(effect.connection)?.(effect.why);
      case "announced":
        return this.announcements.settle(effect.keys);
      case "terminate":
        return this.runtime.terminate();
      case "destroy":
        return this.runtime.destroy();
      case "ended":
        return this.#hooks.ended(this.#startup.explained(effect.exit));
      case "erase":
        return this.#erase();
    }
  }

  /** With no version, it goes on with a start that a restart of the object interrupted. */
  async #start(version: Version | undefined): Promise<void> {
    try {
      const launch = version && (await this.runtime.launchFor(version));
      // A start is recorded before it is tried.
      await this.#ctx.storage.sync();
      if (launch) await this.#startup.launch(launch);
      await this.#startup.becomeReady(this.contract);
      const { image = null, instance = null, labels } = launch ?? { ...this.fields, image: null };
      const details = { image, instance, labels, location: this.definition.locationHint ?? null };
      this.use((supervisor, now) => supervisor.ready(details, now));
      this.#startup.surveySoon();
    } catch (error) {
      const cause = exitFrom(error).cause === "refused" ? "refused" : "never-ready";
      this.use((supervisor, now) => supervisor.fail(cause, `its start failed: ${messageOf(error)}`, now));
    }
  }

  async #probe(): Promise<void> {
    const wasRunning = this.runtime.isRunning;
    const outcome = await probeLiveness(this.contract, (port) => this.runtime.client(port));
    this.use((supervisor, now) => supervisor.probed(outcome, now));
    // By now `monitor` has had time to say how it ended.
    if (!wasRunning && this.#wasMissing) this.use((supervisor, now) => supervisor.exited(UNSEEN_EXIT, now));
    this.#wasMissing = !wasRunning;
  }

  async #send(report: Report): Promise<void> {
    const deliver = async (): ReturnType<CoordinatorApi["report"]> =>
      withTimeout(coordinatorOf(this.env, this.definition).report(report), REPORT_TIMEOUT);
    const answer = await deliver().catch(() => undefined);
    this.use((supervisor, now) => supervisor.reported(answer?.orders, now));
    const versions = { own: workerVersionOf(this.env), wanted: answer?.workerVersion ?? null };
    const wasQuiet = report.jobs > 0 || report.at - (report.idleSince ?? report.at) >= QUIET_BEFORE_RESTART;
    const isHarmless = (): boolean =>
      wasQuiet && this.#phase === "ready" && this.cutters.size === 0 && !this.isLent && !this.#hooks.isBusy;
    await restartIfBehind(this.#ctx, { ...versions, longestPause: HOUR, isHarmless });
  }

  /** Adds what the core cannot know. */
  #annotated(report: Report): Report {
    const { details, exit } = report;
    return {
      ...report,
      details: details && this.#startup.detailed(details),
      exit: exit && this.#startup.explained(exit),
    };
  }

  /** The supervisor asks again each second, for as long as this declines. */
  async #erase(): Promise<void> {
    if (this.runtime.isRunning) return this.runtime.destroy();
    if (this.#hooks.isBusy) return;
    this.#supervisor = undefined;
    this.#stored = undefined;
    this.tasks.remove();
    return this.#ctx.storage.deleteAll();
  }
}
