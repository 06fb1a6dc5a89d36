import type { Pass, Placement, Report } from "../../../src/core/messages.ts";
import type { World } from "./world.ts";

/** A `request` ends with its answer, and so does a `job`, whose work goes on. The others stay open. */
export type Kind = "websocket" | "stream" | "request" | "job";

type Ending = "closed" | "rejected" | "failed" | "severed" | `cut: ${"forced" | "idle" | "dead"}`;

export class Client {
  readonly session: string | undefined;
  readonly kind: Kind;
  readonly since: number;
  state: "waiting" | "open" | Ending = "waiting";
  container: string | undefined;
  answer: number | "unanswered" | undefined;
  rejection: Extract<Placement, { rejected: string }> | undefined;
  /** How long it took to be admitted or turned away. */
  waited = 0;
  movedAt = 0;
  readonly #world: World;
  #link: { close(): void; move(): void } | undefined;

  constructor(world: World, session: string | undefined, kind: Kind) {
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

  receiveByte() {
    if (this.state !== "open") return;
    this.movedAt = this.#world.clock.now;
    this.#link?.move();
  }
}

const ROUTES_LIFETIME = 5000;
const MOST_ATTEMPTS = 12;
const RETRY_DELAY = 250;

/** One isolate of the Worker. What it has cached is a hint, and may be as stale as it likes. */
export class Gateway {
  readonly #world: World;
  readonly #sessionRoutes = new Map<string, string>();
  #routes: string[] = [];
  #routesExpireAt = 0;
  #turn = 0;

  constructor(world: World) {
    this.#world = world;
  }

  fetch(client: Client) {
    const { session } = client;
    if (this.#world.clock.now >= this.#routesExpireAt) this.#routes = [];
    const cached =
      session === undefined
        ? this.#routes[this.#turn++ % this.#routes.length]
        : this.#sessionRoutes.get(session);
    if (cached) this.#forward(client, cached, { session }, 0);
    else this.#ask(client, undefined, 0);
  }

  #forward(client: Client, container: string, pass: Pass, attempt: number) {
    const { network } = this.#world;
    const refused = (report?: Report) => {
      if (client.session !== undefined) this.#sessionRoutes.delete(client.session);
      else this.#routes = this.#routes.filter((route) => route !== container);
      this.#ask(client, report, attempt + 1);
    };
    // A request that may have reached the app is never sent twice.
    const lost = () => client.end("failed");
    const arrive = () => {
      if (client.state !== "waiting") return;
      this.#world
        .object(container)
        .serve(client, pass, (report) => network.send(container, () => refused(report), lost));
    };
    network.send(container, arrive, lost);
  }

  #ask(client: Client, refusal: Report | undefined, attempt: number) {
    const { network, coordinator, clock } = this.#world;
    if (client.state !== "waiting") return;
    if (attempt >= MOST_ATTEMPTS) return client.end("failed");
    const { session } = client;
    const request = { session, waited: clock.now - client.since };
    const retry = () => clock.after(RETRY_DELAY, () => this.#ask(client, refusal, attempt + 1));
    const follow = (placement?: Placement) => {
      if (client.state !== "waiting") return;
      if (placement === undefined) return retry();
      if ("rejected" in placement) {
        client.rejection = placement;
        return client.end("rejected");
      }
      if (session !== undefined) this.#sessionRoutes.set(session, placement.container);
      else [this.#routes, this.#routesExpireAt] = [placement.routes ?? [], clock.now + ROUTES_LIFETIME];
      this.#forward(client, placement.container, { session, ticket: placement.ticket }, attempt);
    };
    const answer = (placement?: Placement) => network.send(undefined, () => follow(placement), retry);
    network.send(undefined, () => coordinator.place(request, refusal, answer), retry);
  }
}
