import { CONTAINER_HEADER, PROTOCOL_HEADER } from "../../protocol/admin.ts";
import { declaredLength, isGetWithBody, REFUSAL_HEADER, SMALL_BODY } from "../wire.ts";
import { JOBS_HEADER } from "./probing.ts";
import type { Slot } from "./slot.ts";
import type { Backlog } from "./socket-outbox.ts";
import { relaySocket } from "./socket-relay.ts";

/** With these an app could pose as the fleet, or would tell clients its load. */
const NOT_FROM_APP = [REFUSAL_HEADER, PROTOCOL_HEADER, JOBS_HEADER];

type Reader = ReadableStreamDefaultReader<Uint8Array>;

/** Sees the app's answer before the client does. */
type Observer = (response: Response) => Promise<void>;

interface Flow {
  reader: Reader;
  length: number | undefined;
  from: "app" | "client";
  onEnd(): void;
}

/** One request to the app and its answer. It holds its slot until the app has nothing more to send. */
export class Exchange {
  /** Whether the client has left, or its upload broke off. */
  isAbandoned = false;
  /** Whether it is the client's turn to send more of its upload. */
  awaitsClient = false;
  readonly #slot: Slot;
  readonly #backlog: Backlog;
  readonly #containerId: string;
  readonly #observe: Observer | undefined;
  readonly #abort = new AbortController();

  constructor(slot: Slot, backlog: Backlog, containerId: string, observe?: Observer) {
    this.#observe = observe;
    this.#slot = slot;
    this.#backlog = backlog;
    this.#containerId = containerId;
  }

  /** If it throws, the caller releases the slot. */
  async run(app: Fetcher, request: Request, headers: Headers): Promise<Response> {
    const slot = this.#slot;
    const abandon = (): void => this.#abandon();
    slot.onCut = (why) => this.#abort.abort(new Error(`The fleet cut the connection (${why}).`));
    request.signal.addEventListener("abort", abandon);
    if (request.signal.aborted) abandon();
    const url = request.url.replace(/^https:/, "http:");
    const onward: RequestInit = {
      headers,
      signal: this.#abort.signal,
      redirect: "manual",
      // Compressed bodies pass as they are.
      encodeResponseBody: "manual",
    };
    const response = await (isGetWithBody(request)
      ? app.fetch(new Request(url, request), onward)
      : app.fetch(url, { ...onward, method: request.method, body: this.#upload(request) }));
    await this.#observe?.(response);
    const { status, statusText } = response;
    const answerHeaders = new Headers(response.headers);
    for (const name of NOT_FROM_APP) answerHeaders.delete(name);
    answerHeaders.set(CONTAINER_HEADER, this.#containerId);
    const init = { status, statusText, headers: answerHeaders, encodeBody: "manual" } as const;
    if (!response.webSocket) return new Response(await this.#download(response), init);
    slot.answered(status);
    const webSocket = relaySocket(response.webSocket, slot, this.#backlog, request.signal);
    return new Response(null, { ...init, webSocket });
  }

  #abandon(): void {
    this.isAbandoned = true;
    this.#abort.abort(new Error("The client has left."));
    this.#slot.release("the client left");
  }

  #upload({ body, headers }: Request): ReadableStream | null {
    const length = declaredLength(headers);
    if (body === null || (length ?? Infinity) <= SMALL_BODY) return body;
    const reader = body.getReader();
    reader.closed.catch(() => this.#abandon());
    return this.#pump({ reader, length, from: "client", onEnd: () => {} });
  }

  async #download(response: Response): Promise<BodyInit | null> {
    const { status, body, headers } = response;
    const length = declaredLength(headers);
    if (body !== null && (length ?? Infinity) > SMALL_BODY) {
      this.#slot.answered(status);
      return this.#pump({ reader: body.getReader(), length, from: "app", onEnd: () => this.#slot.release() });
    }
    const whole = body && (await response.arrayBuffer());
    this.#slot.answered(status);
    this.#slot.release();
    return whole;
  }

  /** Passes a body on chunk by chunk, at the pace of its reader, to see that it moves and when it ends. */
  #pump({ reader, length, from, onEnd }: Flow): ReadableStream {
    const { readable, writable } =
      length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
    const writer = writable.getWriter();
    const { signal } = this.#abort;
    const breakOff = (cause: unknown): void => {
      reader.cancel(cause).catch(() => {});
      writer.abort(cause).catch(() => {});
      onEnd();
    };
    signal.addEventListener("abort", () => breakOff(signal.reason));
    writer.closed.catch(breakOff);
    let passed = 0;
    // A small body is taken whole, so that one which nobody reads does not keep its slot.
    const paced = (write: Promise<void>): unknown =>
      passed > SMALL_BODY ? write : void write.catch(() => {});
    const copy = async (): Promise<void> => {
      for (let chunk = await this.#next(reader, from); chunk; chunk = await this.#next(reader, from)) {
        this.#slot.moved(from);
        passed += chunk.length;
        await paced(writer.write(chunk));
      }
      signal.throwIfAborted();
      await paced(writer.close());
    };
    copy().then(onEnd, breakOff);
    return readable;
  }

  async #next(reader: Reader, from: Flow["from"]): Promise<Uint8Array | undefined> {
    if (from === "app") return (await reader.read()).value;
    this.awaitsClient = true;
    const { value } = await reader.read();
    // A read that a cut has ended leaves the turn with the client.
    this.awaitsClient = this.#abort.signal.aborted;
    return value;
  }
}
