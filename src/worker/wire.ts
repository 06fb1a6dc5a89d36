// The calls between the gateway and the two kinds of object. After a deploy, neighbouring releases make
// them to each other: add methods and optional fields, and change none.
import type { Liveness } from "../core/container/probes.ts";
import type { Launch, Orders, Pass, Placement, PlacementRequest, Report, Ticket } from "../core/messages.ts";
import type { AdminMethod, ProbeResult } from "../protocol/admin.ts";
import type { Outcome } from "../protocol/errors.ts";

/** Carries an `Envelope` from the gateway to a container's object. */
export const ENVELOPE_HEADER = "x-fleet-envelope";
/** Says for which session the Worker's code took the stub that it is calling. */
export const BORROWER_HEADER = "x-fleet-borrower";
/** Marks an answer from a container's object as a `Refusal`. The app has not seen the request. */
export const REFUSAL_HEADER = "x-fleet-refused";
/** The instance of the container class that describes it, and never has a container. */
export const SAMPLE_ID = "container-0";

export interface Envelope extends Pass {
  /** Proves that the gateway wrote this, and not a client whose request Worker code passed to a stub. */
  seal: string;
  port?: number | undefined;
  /** The slot that `fleetHold` has taken for this request. */
  hold?: string | undefined;
  /** Names the request in `fleetAbort`. */
  id?: string | undefined;
  /** A `Set-Cookie` header to add to the app's answer. */
  setCookie?: string | undefined;
}

export interface Refusal {
  /** For the coordinator, which would otherwise go on sending requests there. */
  refused: Report | null;
}

export interface Caller {
  workerVersion: string | null;
}

export type PlaceRequest = PlacementRequest & { refusal?: Report | null | undefined };
export type PlaceAnswer = Placement | { waiter: string };

/** What a request that has left gives back: its place in the queue, or a ticket that it has not used. */
export type Cancellation = { waiter: string } | { container: string; ticket: Ticket };

export interface CoordinatorApi {
  /** Answers at once. A request that has to wait gets a name to `collect` its placement by. */
  place(caller: Caller, requests: PlaceRequest[]): Promise<Outcome<PlaceAnswer[]>>;
  /** Null if the coordinator has recalled the waiter, or has restarted and no longer knows it. */
  collect(caller: Caller, waiter: string): Promise<Outcome<Placement | null>>;
  cancel(caller: Caller, cancellation: Cancellation): Promise<Outcome<void>>;
  release(caller: Caller, session: string): Promise<Outcome<boolean>>;
  admin(caller: Caller, method: AdminMethod, request: unknown): Promise<Outcome<unknown>>;
  report(report: Report): Promise<Caller & { orders: Orders }>;
  version(): Promise<Caller>;
}

/** Where a version of the app listens, and how it is probed. */
export interface Contract {
  port: number;
  /** All that it is expected to listen on. */
  ports: number[];
  probe: { port: number; endpoint: string; needsSuccess: boolean } | null;
  /** For every kind of probe. The names are in lower case. */
  probeHeaders?: Record<string, string> | undefined;
  liveness: Liveness;
}

/** The core stores a launch and hands it on whole. */
export type DescribedLaunch = Launch & { contract: Contract };

export interface Description extends Caller {
  launch: DescribedLaunch;
  warnings: string[];
}

export type ProbeAnswer = Pick<ProbeResult, "status" | "latency" | "error" | "host">;

export interface ContainerApi {
  fetch(request: Request, init: RequestInit): Promise<Response>;
  fleetOrders(orders: Orders): Promise<Report>;
  /** Takes a slot before a body is sent that could not be sent again. */
  fleetHold(pass: Pass): Promise<{ hold: string } | Refusal>;
  /** Admits a session whose Worker code is going to call the object itself. */
  fleetLend(pass: Pass): Promise<Refusal | null>;
  /** The request's signal has aborted. The runtime does not always pass that on, and never to a silent stream. */
  fleetAbort(id: string): Promise<void>;
  fleetDescribe(): Promise<Outcome<Description>>;
  fleetProbe(path: string, headers?: Record<string, string>): Promise<ProbeAnswer>;
}

/** JSON that a header can carry, whatever text is in it. */
export function headerJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^\x20-\x7e]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** The length that a message declares for its body, if it does. */
export function declaredLength(headers: Headers): number | undefined {
  const length = headers.get("content-length");
  return length !== null && /^\d+$/.test(length) ? Number(length) : undefined;
}

/** A body up to this long is cheaper to buffer than to stream. */
export const SMALL_BODY = 64 * 1024;

/**
 * Clients do send these, if only as `Content-Length: 0`. A new GET cannot be given a body, so such a request
 * can only be passed on as a copy, which keeps the one that it came with.
 */
export function isGetWithBody({ method, body }: Request): boolean {
  return body !== null && (method === "GET" || method === "HEAD");
}

export function isUpgrade(request: { headers: Headers }): boolean {
  return request.headers.get("upgrade")?.toLowerCase() === "websocket";
}
