import type { CutReason } from "../../../src/core/container/load-tracker.ts";
import {
  type Affinity,
  coordinatorRetryPause,
  Dispatch,
  type Step,
} from "../../../src/core/gateway/dispatch.ts";
import { Routes } from "../../../src/core/gateway/routes.ts";
import type { Placement, Rejection, Report } from "../../../src/core/messages.ts";
import type { StickyUser } from "./sticky.ts";
import type { World } from "./world.ts";

/** A `request` ends with its answer, and so does a `job`, whose work goes on. The others stay open. */
export type Kind = "websocket" | "stream" | "request" | "job";

type Ending = "closed" | "rejected" | "failed" | "severed" | `cut: ${CutReason}`;

export interface Extras {
  user?: StickyUser;
  /** The app ends the user's session in its answer. */
  isLast?: boolean;
  isPreflight?: boolean;
  /** How long the app takes to answer. */
  work?: number;
  /** How long its job runs. Without this, the job runs until the test ends it. */
  jobTime?: number;
  /** Any app answers it with 500. */
  isBad?: boolean;
}

export class Client {
  readonly extras: Extras;
  readonly affinity: Affinity;
  /** The key of the sticky session that it carries, or that its answer issued. */
  key: string | undefined;
  readonly session: string | undefined;
  readonly kind: Kind;
  readonly since: number;
  state: "waiting" | "open" | Ending = "waiting";
  container: string | undefined;
  answer: number | "unanswered" | undefined;
  rejection: Rejection | undefined;
  /** How long it took to be admitted or turned away. */
  waited = 0;
  movedAt = 0;
  answeredAt = 0;
  isReleased = false;
  isAborted = false;
  /** What its gateway does if its signal aborts. */
  onAbort: (() => void) | undefined;
  readonly #world: World;
  #link: { close(): void; move(): void } | undefined;

  constructor(world: World, session: string | undefined, kind: Kind, extras: Extras = {}) {
    const { user, isPreflight } = extras;
    const isCookie = user?.kind === "cookie";
    this.extras = extras;
    this.key = user?.id?.key;
    this.affinity = {
      session,
      isPreflight,
      isWrite: kind === "job",
      isWebSocket: kind === "websocket",
      issued: user && (this.key && !isCookie ? [this.key] : []),
      cookie: isCookie ? user.id : undefined,
      wantsCookie: isCookie,
    };
    this.#world = world;
    this.session = session;
    this.kind = kind;
    this.since = world.clock.now;
    world.clients.add(this);
  }

  opened(container: string, link: { close(): void; move(): void }) {
    this.state = "open";
    this.container = container;
    this.movedAt = this.#world.clock.now;
    this.waited = this.movedAt - this.since;
    this.#link = link;
  }

  end(state: Ending) {
    if (this.state === "waiting") this.waited = this.#world.clock.now - this.since;
    if (this.#world.clients.delete(this)) this.state = state;
  }

  /** A client that leaves while it waits never uses its ticket. */
  close() {
    if (this.state === "open") this.#link?.close();
    this.end("closed");
  }

  /** Leaves in a way that its gateway sees. */
  abort() {
    this.isAborted = true;
    if (this.state === "waiting") this.onAbort?.();
    this.close();
  }

  receiveByte() {
    if (this.state !== "open") return;
    this.movedAt = this.#world.clock.now;
    this.#link?.move();
  }
}

/** One isolate of the Worker. It carries the messages of the real `Dispatch`, over a network that fails. */
export class Gateway {
  readonly #world: World;
  readonly #routes = new Routes();

  constructor(world: World) {
    this.#world = world;
  }

  fetch(client: Client) {
    const { now } = this.#world;
    const dispatch = new Dispatch(this.#routes, client.affinity, now);
    this.#take(dispatch.begin(now), client, dispatch);
  }

  #take(step: Step, client: Client, dispatch: Dispatch) {
    if (client.state !== "waiting") return;
    if (step.type === "send") this.#send(step, client, dispatch);
    else if (step.type === "reject") {
      client.rejection = step.rejection;
      client.end("rejected");
    } else if (step.pause === 0) this.#place(step, client, dispatch, 0);
    else this.#world.clock.after(step.pause, () => this.#place(step, client, dispatch, 0));
  }

  #send({ container, pass }: Extract<Step, { type: "send" }>, client: Client, dispatch: Dispatch) {
    const world = this.#world;
    const lost = () => {
      dispatch.broke();
      client.end("failed");
    };
    const refused = (report?: Report) =>
      this.#take(dispatch.refused(report ?? null, world.now), client, dispatch);
    const arrive = () => {
      if (client.state !== "waiting") return;
      world
        .object(container)
        .serve(client, pass, (report) => world.network.send(container, () => refused(report), lost));
      if (client.container === container) dispatch.admitted();
    };
    world.network.send(container, arrive, lost);
  }

  #place(step: Extract<Step, { type: "place" }>, client: Client, dispatch: Dispatch, failures: number) {
    const world = this.#world;
    const { network, coordinator, clock } = world;
    if (client.state !== "waiting") return;
    const askedAt = clock.now;
    const retry = () => {
      const pause = coordinatorRetryPause(failures + 1);
      if (pause === undefined) return client.end("failed");
      const request = { ...step.request, waited: (step.request.waited ?? 0) + clock.now + pause - askedAt };
      clock.after(pause, () => this.#place({ ...step, request }, client, dispatch, failures + 1));
    };
    const follow = (placement?: Placement | null) => {
      client.onAbort = undefined;
      if (client.isAborted && placement && "ticket" in placement)
        network.send(undefined, () => coordinator.cancelTicket(placement.container, placement.ticket.id));
      else if (placement === undefined) retry();
      else this.#take(dispatch.placed(placement, world.now), client, dispatch);
    };
    const answer = (placement?: Placement | null) => network.send(undefined, () => follow(placement), retry);
    const arrive = () => {
      const cancel = coordinator.place(step.request, step.refusal ?? undefined, answer);
      client.onAbort = () => cancel && network.send(undefined, cancel);
      if (client.isAborted) client.onAbort();
    };
    network.send(undefined, arrive, retry);
  }
}
