// The gateway's rules for one request: where to send it, when to ask the coordinator, and when to give up.
import { SECOND } from "../../protocol/duration.ts";
import type { Pass, Placement, PlacementRequest, Rejection, Report, Ticket } from "../messages.ts";
import type { Routes } from "./routes.ts";

/** Each refusal corrects the coordinator, so a long run of them means that something else is wrong. */
const MOST_REFUSALS = 12;
const PAUSE_PER_REFUSAL = 25;
/** About three seconds in all, which outlasts a restart of the coordinator. */
const COORDINATOR_RETRY_PAUSES = [10, 50, 200, 500, 1000, 1500];

/** What a valid cookie of the fleet's says. */
export interface AffinityCookie {
  key: string;
  container: string;
  issuedAt: number;
}

/** What a request says about where it belongs. */
export interface Affinity {
  /** The session that the client named. It wins over everything below. */
  session?: string | undefined;
  /** The keys of the ids that the app issued. Undefined if the fleet is not to look for such ids. */
  issued?: string[] | undefined;
  cookie?: AffinityCookie | undefined;
  /** Whether the answer gets a new cookie, if the request turns out to have no session. */
  wantsCookie?: boolean | undefined;
  isWebSocket?: boolean | undefined;
  isPreflight?: boolean | undefined;
  isWrite?: boolean | undefined;
}

export type Step =
  /** Send the request, and then call `admitted`, `refused` or `broke`. */
  | { type: "send"; container: string; pass: Pass }
  /** After the pause, ask the coordinator and call `placed`. It must be given the refusal first. */
  | { type: "place"; request: PlacementRequest; refusal: Report | null; pause: number }
  | { type: "reject"; rejection: Rejection };

/** How long to wait before calling the coordinator again, or undefined if it is time to give up. */
export function coordinatorRetryPause(failures: number): number | undefined {
  return COORDINATOR_RETRY_PAUSES[failures - 1];
}

/**
 * Takes one request to a container. It is sent again only after a refusal, which proves that the app has
 * not seen it.
 */
export class Dispatch {
  readonly #routes: Routes;
  readonly #affinity: Affinity;
  readonly #sticky: string[] | undefined;
  /** The sessions that it may belong to, best first. With none left, it has no session. */
  readonly #sessions: string[];
  readonly #began: number;
  #container = "";
  #hasWaited = false;
  #refusals = 0;

  constructor(routes: Routes, affinity: Affinity, now: number) {
    const { session, issued, cookie } = affinity;
    this.#routes = routes;
    this.#affinity = affinity;
    this.#sticky = cookie ? [...(issued ?? []), cookie.key] : issued;
    this.#sessions = session === undefined ? [...(this.#sticky ?? [])] : [session];
    this.#began = now;
  }

  begin(now: number): Step {
    const [session] = this.#sessions;
    const { cookie, isWebSocket } = this.#affinity;
    if (cookie && cookie.key === session) return this.#send(cookie.container, undefined);
    // A WebSocket stays for long, so it is worth a call to put it in the best place.
    const cached = session === undefined && isWebSocket ? undefined : this.#routes.find(session, now);
    return cached === undefined ? this.#place(null, now) : this.#send(cached, undefined);
  }

  /** Null means that the coordinator no longer has the request in its queue, and wants to be asked again. */
  placed(placement: Placement | null, now: number): Step {
    if (placement === null) {
      this.#hasWaited = true;
      return this.#place(null, now);
    }
    if ("container" in placement) {
      if (placement.routes) this.#routes.share(placement.routes, now);
      this.#hasWaited = true;
      return this.#send(placement.container, placement.ticket);
    }
    if (placement.rejected !== "session_unknown") return { type: "reject", rejection: placement };
    // The session is over, or never was. The app has the right answer to that, in any container.
    this.#sessions.shift();
    return this.begin(now);
  }

  admitted(): void {
    const [session] = this.#sessions;
    if (session !== undefined && session !== this.#affinity.cookie?.key)
      this.#routes.remember(session, this.#container);
  }

  /** The call failed, and may have reached the app. The next request asks the coordinator. */
  broke(): void {
    this.#routes.drop(this.#sessions[0], this.#container);
  }

  /** `report` is the container's account of itself, if it has one. */
  refused(report: Report | null, now: number): Step {
    this.#routes.drop(this.#sessions[0], this.#container);
    if (++this.#refusals < MOST_REFUSALS) return this.#place(report, now);
    const message = "Every container that was tried refused the request.";
    return { type: "reject", rejection: { rejected: "fleet_full", message, retryAfter: SECOND } };
  }

  #send(container: string, ticket: Ticket | undefined): Step {
    const [session] = this.#sessions;
    const { cookie, wantsCookie, isWrite } = this.#affinity;
    const pass: Pass = { session, ticket, sticky: this.#sticky };
    if (cookie && cookie.key === session && cookie.container === container)
      pass.cookieIssuedAt = cookie.issuedAt;
    if (wantsCookie && session === undefined) pass.getsCookie = true;
    if (isWrite && session !== undefined) pass.isWrite = true;
    this.#container = container;
    return { type: "send", container, pass };
  }

  #place(refusal: Report | null, now: number): Step {
    const request = {
      session: this.#sessions[0],
      waited: this.#hasWaited ? now - this.#began : 0,
      isPreflight: this.#affinity.isPreflight,
      refusedBy: this.#refusals > 0 ? this.#container : undefined,
    };
    const pause = this.#refusals > 2 ? (this.#refusals - 1) * PAUSE_PER_REFUSAL : 0;
    return { type: "place", request, refusal, pause };
  }
}
