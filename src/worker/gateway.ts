// The request path: find the container, show it the pass, and ask the coordinator if it refuses.
import { type Affinity, Dispatch } from "../core/gateway/dispatch.ts";
import { Routes } from "../core/gateway/routes.ts";
import type { Pass } from "../core/messages.ts";
import { SECOND } from "../protocol/duration.ts";
import { containerOf, type Env, sealOf } from "./bindings.ts";
import { readPort } from "./container/contract.ts";
import type { Definition } from "./definition.ts";
import type { RouteOptions } from "./route-options.ts";
import { AbortRelay } from "./routing/aborts.ts";
import { callCoordinator } from "./routing/coordinator-calls.ts";
import { restoreAcceptEncoding } from "./routing/encoding.ts";
import { headersForApp } from "./routing/headers.ts";
import { Placer } from "./routing/placer.ts";
import { brokenExchange, isOverloaded, NoContainerError, requestAborted } from "./routing/rejection.ts";
import { PreflightAnswers } from "./sessions/preflights.ts";
import { checkedSession } from "./sessions/session-id.ts";
import { SessionReader } from "./sessions/session-reader.ts";
import {
  BORROWER_HEADER,
  type ContainerApi,
  declaredLength,
  ENVELOPE_HEADER,
  type Envelope,
  headerJson,
  isGetWithBody,
  REFUSAL_HEADER,
  type Refusal,
  SMALL_BODY,
} from "./wire.ts";

/** `isBroken`: the result stands, but the object is not to be trusted with the next request. */
type Admission<T> = { admitted: T; isBroken?: boolean };
type Attempt<T> = (container: ContainerApi, pass: Pass, id: string) => Promise<Admission<T> | Refusal>;

const READ_METHODS = ["GET", "HEAD", "OPTIONS"];

export class Gateway {
  readonly #definition: Definition;
  readonly #routes = new Routes();
  readonly #placer: Placer;
  readonly #preflights = new PreflightAnswers();
  #sessions: SessionReader | undefined;
  #seal: string | undefined;

  constructor(definition: Definition) {
    this.#definition = definition;
    this.#placer = new Placer(definition);
  }

  async forward(request: Request, url: URL, env: Env, { sessionId, port }: RouteOptions): Promise<Response> {
    this.#sessions ??= new SessionReader(env, this.#definition);
    try {
      const affinity = await this.#sessions.read(request, url, sessionId);
      if (affinity instanceof Response) return affinity;
      affinity.isWrite = !READ_METHODS.includes(request.method);
      const headers = headersForApp(request, url, env, this.#definition);
      restoreAcceptEncoding(headers, request);
      this.#sessions.cookie?.removeFrom(headers, url);
      const isBuffered = request.body !== null && isSmall(request);
      const init = {
        headers,
        body: isBuffered ? await request.arrayBuffer() : undefined,
        redirect: "manual",
      };
      const send = this.#sender(env, request, url, init, port === undefined ? port : readPort(port));
      const response = await this.#route(env, affinity, request.signal, send);
      if (affinity.isPreflight) this.#preflights.remember(request, response);
      return response;
    } catch (error) {
      if (!(error instanceof NoContainerError)) throw error;
      return this.#preflights.recall(request) ?? error.toResponse();
    }
  }

  /** Gives the container's own stub. Its `fetch` says whose request it is, so that the session counts as open. */
  async lend(env: Env, sessionId: string): Promise<ContainerApi> {
    const session = checkedSession(sessionId);
    const stub = await this.#route<ContainerApi>(env, { session }, undefined, async (container, pass) => {
      const refusal = await container.fleetLend(pass).catch(asRefusal);
      return refusal ?? { admitted: container };
    });
    const borrower = headerJson({ session, seal: this.#sealOf(env) } satisfies Envelope);
    const send = (stub as unknown as Fetcher).fetch.bind(stub);
    const fetch = (input: RequestInfo | URL, init?: RequestInit): Promise<Response> => {
      const request = new Request(input, init);
      request.headers.set(BORROWER_HEADER, borrower);
      return send(request);
    };
    return Object.defineProperty(stub, "fetch", { value: fetch });
  }

  async release(env: Env, sessionId: string): Promise<boolean> {
    const session = checkedSession(sessionId);
    if (session === undefined) return false;
    this.#routes.drop(session);
    return callCoordinator(env, this.#definition, (coordinator, caller) =>
      coordinator.release(caller, session),
    );
  }

  #sealOf(env: Env): string {
    this.#seal ??= sealOf(env, this.#definition);
    return this.#seal;
  }

  #sender(
    env: Env,
    request: Request,
    url: URL,
    init: RequestInit & { headers: Headers },
    port: number | undefined,
  ): Attempt<Response> {
    const seal = this.#sealOf(env);
    const isStream = request.body !== null && init.body === undefined;
    return async (container, pass, id) => {
      const reserved = isStream ? await container.fleetHold(pass).catch(asRefusal) : pass;
      if ("refused" in reserved) return reserved;
      const setCookie = pass.getsCookie ? await this.#sessions?.cookie?.issue(url, id) : undefined;
      const relay = new AbortRelay(request.signal, () => containerOf(env, this.#definition, id));
      const hold = "hold" in reserved ? reserved.hold : undefined;
      const envelope: Envelope = { seal, port, hold, setCookie, id: relay.id, ...pass };
      init.headers.set(ENVELOPE_HEADER, headerJson(envelope));
      let response: Response;
      try {
        response = await container.fetch(request, init);
      } catch (error) {
        if (request.signal.aborted) return { admitted: requestAborted().toResponse() };
        // It may have reached the app, so it is never sent again.
        return { admitted: brokenExchange(id, error), isBroken: !isOverloaded(error) };
      }
      relay.response = response;
      if (!response.headers.has(REFUSAL_HEADER)) return { admitted: response };
      const refusal = await response.json<Refusal>().catch(asRefusal);
      if (!isStream) return refusal;
      throw new NoContainerError("container_lost", "The container went away as the upload began.", SECOND);
    };
  }

  /** Carries the messages of the core's `Dispatch`, which makes every decision. */
  async #route<T>(
    env: Env,
    affinity: Affinity,
    signal: AbortSignal | undefined,
    attempt: Attempt<T>,
  ): Promise<T> {
    const dispatch = new Dispatch(this.#routes, affinity, Date.now());
    let step = dispatch.begin(Date.now());
    while (step.type !== "reject") {
      if (step.type === "place") {
        if (step.pause > 0) await scheduler.wait(step.pause);
        const placement = await this.#placer.place(env, { ...step.request, refusal: step.refusal }, signal);
        step = dispatch.placed(placement, Date.now());
        continue;
      }
      const result = await attempt(
        containerOf(env, this.#definition, step.container),
        step.pass,
        step.container,
      );
      if ("admitted" in result) {
        if (result.isBroken) dispatch.broke();
        else dispatch.admitted();
        return result.admitted;
      }
      step = dispatch.refused(result.refused, Date.now());
    }
    const { rejected, message, retryAfter } = step.rejection;
    throw new NoContainerError(rejected, message, rejected === "session_required" ? undefined : retryAfter);
  }
}

/** A small body is buffered, so that it can be sent elsewhere after a refusal. Any other goes on as a stream. */
function isSmall(request: Request): boolean {
  return (declaredLength(request.headers) ?? Infinity) <= SMALL_BODY && !isGetWithBody(request);
}

/** For calls that the app never sees, and that are therefore safe to make again. */
function asRefusal(): Refusal {
  return { refused: null };
}
