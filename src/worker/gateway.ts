// The request path: find the container, show it the pass, and ask the coordinator if it refuses.
import type { Pass } from "../core/messages.ts";
import { SECOND } from "../protocol/duration.ts";
import { containerOf, type Env, sealOf } from "./bindings.ts";
import { readPort } from "./container/contract.ts";
import type { Definition } from "./definition.ts";
import { callCoordinator } from "./routing/coordinator-calls.ts";
import { headersForApp } from "./routing/headers.ts";
import { Placer } from "./routing/placer.ts";
import { brokenExchange, isOverloaded, NoContainerError } from "./routing/rejection.ts";
import { Routes } from "./routing/routes.ts";
import { checkedSession, sessionOf } from "./routing/session-id.ts";
import {
  type ContainerApi,
  declaredLength,
  ENVELOPE_HEADER,
  type Envelope,
  headerJson,
  isGetWithBody,
  isUpgrade,
  REFUSAL_HEADER,
  type Refusal,
  SMALL_BODY,
} from "./wire.ts";

export interface RouteOptions {
  /** In place of the request's own. Null for no session. */
  sessionId?: string | null | undefined;
  /** In place of the class's `defaultPort`. */
  port?: number | undefined;
}

/** `isBroken`: the result stands, but the object is not to be trusted with the next request. */
type Admission<T> = { admitted: T; isBroken?: boolean };
type Attempt<T> = (container: ContainerApi, pass: Pass, id: string) => Promise<Admission<T> | Refusal>;

/** Each refusal corrects the coordinator, so a long run of them means that something else is wrong. */
const MOST_REFUSALS = 12;
const PAUSE_PER_REFUSAL = 25;

export class Gateway {
  readonly #definition: Definition;
  readonly #routes = new Routes();
  readonly #placer: Placer;
  #seal: string | undefined;

  constructor(definition: Definition) {
    this.#definition = definition;
    this.#placer = new Placer(definition);
  }

  async forward(request: Request, url: URL, env: Env, { sessionId, port }: RouteOptions): Promise<Response> {
    try {
      const session =
        sessionId === undefined ? await sessionOf(request, url, this.#definition) : checkedSession(sessionId);
      const headers = headersForApp(request, url, env, this.#definition);
      const init = { headers, body: await heldBody(request), redirect: "manual" };
      // A WebSocket stays for long, so it is worth a call to put it in the best place.
      const mayUseRoutes = session !== undefined || !isUpgrade(request);
      return await this.#reach(
        env,
        session,
        mayUseRoutes,
        this.#sender(env, request, init, port === undefined ? port : readPort(port)),
      );
    } catch (error) {
      if (error instanceof NoContainerError) return error.toResponse();
      throw error;
    }
  }

  lend(env: Env, sessionId: string): Promise<ContainerApi> {
    return this.#reach(env, checkedSession(sessionId), true, async (container, pass) => {
      const refusal = await container.fleetLend(pass).catch(asRefusal);
      return refusal ?? { admitted: container };
    });
  }

  async release(env: Env, sessionId: string): Promise<boolean> {
    const session = checkedSession(sessionId);
    if (session === undefined) return false;
    this.#routes.drop(session);
    return callCoordinator(env, this.#definition, (coordinator, caller) =>
      coordinator.release(caller, session),
    );
  }

  #sender(
    env: Env,
    request: Request,
    init: RequestInit & { headers: Headers },
    port: number | undefined,
  ): Attempt<Response> {
    this.#seal ??= sealOf(env, this.#definition);
    const seal = this.#seal;
    const isStream = request.body !== null && init.body === undefined;
    return async (container, pass, id) => {
      const held = isStream ? await container.fleetHold(pass).catch(asRefusal) : pass;
      if ("refused" in held) return held;
      init.headers.set(ENVELOPE_HEADER, headerJson({ ...held, seal, port } satisfies Envelope));
      let response: Response;
      try {
        response = await container.fetch(request, init);
      } catch (error) {
        // It may have reached the app, so it is never sent again.
        return { admitted: brokenExchange(id, error), isBroken: !isOverloaded(error) };
      }
      if (!response.headers.has(REFUSAL_HEADER)) return { admitted: response };
      const refusal = await response.json<Refusal>().catch(asRefusal);
      if (!isStream) return refusal;
      throw new NoContainerError("container_lost", "The container went away as the upload began.", SECOND);
    };
  }

  async #reach<T>(
    env: Env,
    session: string | undefined,
    mayUseRoutes: boolean,
    attempt: Attempt<T>,
  ): Promise<T> {
    const began = Date.now();
    let id = mayUseRoutes ? this.#routes.find(session, began) : undefined;
    let pass: Pass = { session };
    let refusal: Refusal["refused"] = null;
    for (let refusals = 0; refusals < MOST_REFUSALS; refusals++) {
      if (id === undefined) {
        const waited = pass.ticket ? Date.now() - began : 0;
        const placement = await this.#placer.place(env, { session, waited, refusal });
        id = placement.container;
        pass = { session, ticket: placement.ticket };
        if (placement.routes) this.#routes.share(placement.routes, Date.now());
      }
      const result = await attempt(containerOf(env, this.#definition, id), pass, id);
      if ("admitted" in result) {
        if (result.isBroken) this.#routes.drop(session, id);
        else if (session !== undefined) this.#routes.remember(session, id);
        return result.admitted;
      }
      this.#routes.drop(session, id);
      id = undefined;
      refusal = result.refused;
      if (refusals > 1) await scheduler.wait(refusals * PAUSE_PER_REFUSAL);
    }
    throw new NoContainerError("fleet_full", "Every container that was tried refused the request.", SECOND);
  }
}

/** A small body is held, so that it can be sent elsewhere after a refusal. Any other goes on as a stream. */
async function heldBody(request: Request): Promise<ArrayBuffer | undefined> {
  const isSmall = request.body !== null && (declaredLength(request.headers) ?? Infinity) <= SMALL_BODY;
  return isSmall && !isGetWithBody(request) ? request.arrayBuffer() : undefined;
}

/** For calls that the app never sees, and that are therefore safe to make again. */
function asRefusal(): Refusal {
  return { refused: null };
}
