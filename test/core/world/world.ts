import type { Operation } from "../../../src/core/fleet/operations.ts";
import type { AdminRequest, AdminResult, RolloutRequest } from "../../../src/protocol/admin.ts";
import type { EventType } from "../../../src/protocol/events.ts";
import type { SettingsInput } from "../../../src/protocol/settings.ts";
import type { RolloutPlan } from "../../../src/protocol/staging.ts";
import { Clock } from "./clock.ts";
import { ContainerObject } from "./container.ts";
import { Coordinator } from "./coordinator.ts";
import { Client, type Extras, Gateway, type Kind } from "./gateway.ts";
import { Network } from "./network.ts";
import { Platform, versionOf } from "./platform.ts";
import { checkWithdrawal } from "./staging.ts";

export interface WorldOptions {
  seed?: number;
  now?: number;
  maxInstances?: number | undefined;
  /** The most that an object's clock differs from the coordinator's. */
  skew?: number;
}

/** The real `Fleet` and real `ContainerSupervisor`s, with everything around them simulated. */
export class World {
  readonly clock: Clock;
  readonly network: Network;
  readonly platform: Platform;
  readonly coordinator: Coordinator;
  readonly objects = new Map<string, ContainerObject>();
  readonly gateways = [new Gateway(this), new Gateway(this)];
  /** Those that are waiting or open. */
  readonly clients = new Set<Client>();
  /** Containers that an operator has asked to stop by force. */
  readonly forced = new Set<string>();
  /** The keys of the sticky sessions that the app has ended. */
  readonly endedSessions = new Set<string>();
  readonly answersByImage = new Map<string, number>();
  /** What an operator is asking of the rollout at this moment. */
  request: RolloutRequest | undefined;
  issuedIds = 0;
  /** The lowest SESSION_TTL that the fleet has had. */
  shortestTtl = Infinity;
  /** The image that was deployed last. */
  image: string | null = null;
  readonly #deploys: [image: string, workerVersion?: string, deployId?: string][] = [];
  readonly #skew: number;

  constructor(
    vars: SettingsInput,
    { seed = 1, now = Date.UTC(2027, 0, 4), maxInstances, skew = 0 }: WorldOptions = {},
  ) {
    this.clock = new Clock(now);
    this.network = new Network(this.clock, seed);
    this.platform = new Platform(this.clock, (id, exit) => this.object(id).exited(exit));
    this.coordinator = new Coordinator(this);
    this.coordinator.deployment = { vars, maxInstances };
    this.#skew = skew;
  }

  get now() {
    return this.clock.now;
  }

  object(id: string) {
    let object = this.objects.get(id);
    if (object === undefined) {
      object = new ContainerObject(this, id);
      object.skew = this.network.below(2 * this.#skew + 1) - this.#skew;
      this.objects.set(id, object);
    }
    return object;
  }

  run(duration: number) {
    this.clock.advance(duration);
  }

  /** A deploy restarts the coordinator, which then tells the fleet its version until that has been stored. */
  deploy(image: string, vars: SettingsInput = {}, workerVersion?: string, deployId?: string) {
    const { coordinator } = this;
    this.image = image;
    this.#deploys.push([image, workerVersion, deployId]);
    coordinator.deployment = { ...coordinator.deployment, vars: { ...coordinator.deployment.vars, ...vars } };
    coordinator.restart();
    do coordinator.call((fleet, now) => fleet.deploy(versionOf(image, workerVersion), now, deployId));
    while (coordinator.core === undefined);
  }

  /** Makes the Worker version before this one live again. */
  rollBack() {
    const [image, ...ids] = this.#deploys.at(-2) ?? this.#deploys[0];
    this.deploy(image, {}, ...ids);
  }

  deployInSteps(image: string, plan: Omit<RolloutPlan, "deployId">) {
    const deployId = `deploy-${++this.issuedIds}`;
    while (this.operate("planRollout", { ...plan, deployId }) === undefined);
    this.deploy(image, {}, `worker-of-${deployId}`, deployId);
  }

  /** Gives nothing if the coordinator restarts meanwhile. */
  operate<Name extends Operation>(name: Name, request: AdminRequest<Name>) {
    this.request = name === "rollout" ? (request as RolloutRequest) : undefined;
    try {
      const result = this.#operate(name, request);
      const { changed, rollout } = (result ?? {}) as AdminResult<"rollout">;
      if (changed && rollout && this.request?.action === "abort") checkWithdrawal(this, rollout.to);
      return result;
    } finally {
      this.request = undefined;
    }
  }

  #operate<Name extends Operation>(name: Name, request: AdminRequest<Name>) {
    return this.coordinator.call((fleet, now) => {
      if (name === "drain" && (request as AdminRequest<"drain">).force) {
        const { containers } = fleet.operate("drain", { ...request, dryRun: true }, now);
        for (const { id } of containers) this.forced.add(id);
      }
      return fleet.operate(name, request, now);
    }) as AdminResult<Name>;
  }

  release(session: string) {
    return this.coordinator.call((fleet, now) => fleet.release(session, now));
  }

  stats() {
    for (;;) {
      const stats = this.coordinator.call((fleet, now) => fleet.stats(now));
      if (stats) return stats;
    }
  }

  events(type: EventType) {
    return this.coordinator.events.filter((event) => event.type === type);
  }

  /** Sends a request on its way. No time passes. */
  send(session: string | undefined, kind: Kind = "websocket", gateway = 0, extras: Extras = {}) {
    const client = new Client(this, session, kind, extras);
    this.gateways[gateway].fetch(client);
    return client;
  }

  finishJobs(id: string, count: number) {
    const object = this.object(id);
    const { process } = object;
    if (process) process.jobs = Math.max(0, process.jobs - count);
    for (const jobId of process?.jobIds ?? [])
      if (process && process.jobIds.size > process.jobs) process.jobIds.delete(jobId);
    object.jobsSeen = Math.max(0, object.jobsSeen - count);
  }
}
