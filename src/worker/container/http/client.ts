import { IdleConnections, mayResend } from "../../../core/gateway/resend.ts";
import { isUpgrade } from "../../wire.ts";
import { BadAnswerError, isClosed, isUnreadable } from "./faults.ts";
import { checkStatus, isInterim, parseResponse } from "./response-parser.ts";
import { type AppRequest, sendSingleUse } from "./single-use.ts";

const UNREADABLE =
  "The app's answer is not valid HTTP, or it followed one with trailers that no Trailer header announced.";
const INTERIM_BEFORE_UPGRADE =
  "The app sent an interim response, such as a 103, before it accepted the WebSocket. Workers cannot read past that.";

export interface AppClientOptions {
  fetcher(): Fetcher;
  /** Whether a request is sent again where `mayResend` allows it. */
  resends: boolean;
  onPoolDropped?(cause: string): void;
}

/**
 * Speaks HTTP to one port of the app. Requests go through workerd's client and its pool of connections, which
 * has four faults that this makes up for:
 *
 * - It takes an interim response, such as a 103, for the final one, and gives what follows as its body.
 * - After an interim response to a HEAD, it hands the final one to the connection's next request.
 * - It leaves trailers unread, and so fails the connection's next request.
 * - It loses an answer that comes during an upload, if the app then closes the connection.
 */
export class AppClient {
  readonly #options: AppClientOptions;
  readonly #idle = new IdleConnections();
  #usesPool = true;

  constructor(options: AppClientOptions) {
    this.#options = options;
  }

  /**
   * Gives the final response, with a compressed body still compressed. `original` is the request that a GET's
   * body came with: see `isGetWithBody`.
   */
  async send(request: AppRequest, original?: Request): Promise<Response> {
    const { method, upload, signal } = request;
    if (method === "HEAD" || !(this.#usesPool || isUpgrade(request))) return this.#sendSingleUse(request);
    const body = upload && !original ? await upload.ifSmall() : null;
    if (body === undefined) return this.#sendSingleUse(request);
    const wasReused = this.#idle.take(Date.now());
    let response: Response;
    try {
      response = await this.#fetch(request, body, original);
    } catch (error) {
      const hasBody = upload !== undefined && upload.length !== 0;
      const closedUnanswered = isClosed(error) && !signal.aborted;
      if (!this.#options.resends || !mayResend({ method, hasBody, wasReused, closedUnanswered }))
        throw this.#explained(error);
      // The first error stands. The second could say that the app never saw the request, and a request that
      // kills its app would then be passed from container to container.
      return this.#sendAgain({ ...request, upload: undefined }).catch(() => Promise.reject(error));
    }
    return this.#final(response, request);
  }

  /** Call it with an answer's `Connection` header, when its body has been read to its end. */
  finished(connection: string | null): void {
    if (!/\bclose\b/i.test(connection ?? "")) this.#idle.add(Date.now());
  }

  #fetch(
    { url, method, headers, signal }: AppRequest,
    body: BodyInit | null,
    original?: Request,
  ): Promise<Response> {
    const init: RequestInit = { headers, signal, redirect: "manual", encodeResponseBody: "manual" };
    if (original) return this.#options.fetcher().fetch(new Request(url, original), init);
    init.method = method;
    init.body = body;
    return this.#options.fetcher().fetch(url, init);
  }

  #sendSingleUse(request: AppRequest): Promise<Response> {
    return sendSingleUse(this.#options.fetcher(), request);
  }

  /** An app closes its idle connections together, so the pool's next one is avoided where that is possible. */
  async #sendAgain(request: AppRequest): Promise<Response> {
    if (!isUpgrade(request)) return this.#sendSingleUse(request);
    this.#idle.take(Date.now());
    return this.#final(await this.#fetch(request, null), request);
  }

  #final(response: Response, request: AppRequest): Response | Promise<Response> {
    const { status } = response;
    if (status === 101 && response.webSocket) return response;
    if (isInterim(status) && response.body && !isUpgrade(request)) {
      const { method, onInterim } = request;
      const reader = response.body.getReader();
      onInterim?.();
      return parseResponse(reader, { method, onInterim, onEnd: () => void reader.cancel().catch(() => {}) });
    }
    if (status < 200 || status > 599) response.body?.cancel().catch(() => {});
    if (isInterim(status) && isUpgrade(request)) throw new BadAnswerError(INTERIM_BEFORE_UPGRADE);
    checkStatus(status);
    if (response.headers.has("trailer"))
      this.#dropPool("The app sends trailers, which Workers cannot pass on.");
    return response;
  }

  #explained(error: unknown): unknown {
    if (!isUnreadable(error)) return error;
    this.#dropPool(UNREADABLE);
    return new BadAnswerError(UNREADABLE, { cause: error });
  }

  /** A spoilt connection cannot be taken out of the pool, so the whole pool is left alone from now on. */
  #dropPool(cause: string): void {
    if (this.#usesPool) this.#options.onPoolDropped?.(cause);
    this.#usesPool = false;
  }
}
