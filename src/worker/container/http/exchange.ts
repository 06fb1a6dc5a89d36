import { CONTAINER_HEADER, PROTOCOL_HEADER } from "../../../protocol/admin.ts";
import { removeNamedByConnection } from "../../routing/headers.ts";
import { failure } from "../../routing/rejection.ts";
import { declaredLength, isGetWithBody, REFUSAL_HEADER, SMALL_BODY } from "../../wire.ts";
import { JOB_HEADER, JOB_IDS_HEADER, JOBS_HEADER } from "../probing.ts";
import type { Slot } from "../slot.ts";
import type { AppClient } from "./client.ts";
import { isClosed } from "./faults.ts";
import type { Backlog } from "./socket-outbox.ts";
import { relaySocket } from "./socket-relay.ts";
import { Upload } from "./upload.ts";

/** With these an app could pose as the fleet, or would tell clients its load. */
const NOT_FROM_APP = [REFUSAL_HEADER, PROTOCOL_HEADER, JOBS_HEADER, JOB_HEADER, JOB_IDS_HEADER];
/** Any other id could not be found again in a list, so its job counts as having none. */
const JOB_ID = /^[^\s,]{1,128}$/;
const CLOSED_DURING_UPLOAD =
  "The app closed the connection during the upload, and no answer came through. The body may be too large for it.";

/** Sees the app's answer before the client does. */
type Observer = (response: Response) => Promise<void>;

/** One request to the app and its answer. It holds its slot until the app has nothing more to send. */
export class Exchange {
  /** Whether the client has left, or its upload broke off. */
  isAbandoned = false;
  readonly #slot: Slot;
  readonly #backlog: Backlog;
  readonly #containerId: string;
  readonly #observe: Observer | undefined;
  readonly #abort = new AbortController();
  #upload: Upload | undefined;

  constructor(slot: Slot, backlog: Backlog, containerId: string, observe?: Observer) {
    this.#slot = slot;
    this.#backlog = backlog;
    this.#containerId = containerId;
    this.#observe = observe;
  }

  /** Whether it is the client's turn to send more of its upload. */
  get awaitsClient(): boolean {
    return this.#upload?.awaitsClient ?? false;
  }

  /** If it throws, the caller releases the slot. */
  async run(app: AppClient, request: Request, headers: Headers): Promise<Response> {
    const slot = this.#slot;
    const { signal } = this.#abort;
    const abandon = (): void => this.abandon();
    slot.onCut = (why) => this.#abort.abort(new Error(`The fleet cut the connection (${why}).`));
    const clientSignal = request.signal;
    clientSignal.addEventListener("abort", abandon);
    if (clientSignal.aborted) abandon();
    const url = request.url.replace(/^https:/, "http:");
    const upload = this.#uploadOf(request);
    this.#upload = upload;
    const onward = {
      url,
      method: request.method,
      headers,
      upload,
      signal,
      onInterim: () => slot.moved("app"),
    };
    try {
      const response = await app.send(onward, upload && isGetWithBody(request) ? request : undefined);
      if (response.status >= 400) upload?.stop();
      if (this.#observe) await this.#observe(response);
      const answer = await this.#passOn(response, app, clientSignal);
      // A client such as curl stops its upload at such a status, and then waits for the answer to end.
      if (upload && response.status >= 300) await upload.settled();
      return answer;
    } catch (error) {
      upload?.stop();
      await upload?.settled();
      if (!upload?.isCutShort || signal.aborted || !isClosed(error)) throw error;
      // Any client can bring this about, so it does not count against the container.
      slot.release("the app closed the connection during the upload");
      return failure(502, "container_failed", CLOSED_DURING_UPLOAD, {
        [CONTAINER_HEADER]: this.#containerId,
      });
    }
  }

  /** The client has left. */
  abandon(): void {
    this.isAbandoned = true;
    this.#abort.abort(new Error("The client has left."));
    this.#slot.release("the client left");
  }

  #uploadOf(request: Request): Upload | undefined {
    const { body } = request;
    if (body === null) return undefined;
    return new Upload(body, declaredLength(request.headers), this.#abort.signal, {
      onMove: () => this.#slot.moved("client"),
      onBreak: () => this.abandon(),
    });
  }

  async #passOn(response: Response, app: AppClient, clientSignal: AbortSignal): Promise<Response> {
    const slot = this.#slot;
    const { status, statusText, body, headers, webSocket } = response;
    const connection = headers.get("connection");
    const jobId = status === 202 ? JOB_ID.exec(headers.get(JOB_HEADER) ?? "")?.[0] : undefined;
    const answer = (passed: BodyInit | null, socket: WebSocket | null = null): Response => {
      const init = { status, statusText, headers, webSocket: socket, encodeBody: "manual" } as const;
      return this.#marked(new Response(passed, init), connection);
    };
    if (webSocket) {
      slot.answered(status, jobId);
      return answer(null, relaySocket(webSocket, slot, this.#backlog, clientSignal));
    }
    const length = declaredLength(headers);
    if (body !== null && (length ?? Infinity) > SMALL_BODY) {
      slot.answered(status, jobId);
      return answer(this.#download(body.getReader(), length, () => app.finished(connection)));
    }
    const whole = body && (await response.arrayBuffer());
    app.finished(connection);
    slot.answered(status, jobId);
    if (this.#upload) await this.#upload.settled();
    slot.release();
    return answer(whole);
  }

  #marked(answer: Response, connection: string | null): Response {
    const own = answer.headers;
    removeNamedByConnection(own, connection);
    for (const name of NOT_FROM_APP) own.delete(name);
    own.set(CONTAINER_HEADER, this.#containerId);
    return answer;
  }

  /** Passes a body on chunk by chunk, at the pace of the client, to see that it moves and when it ends. */
  #download(
    reader: ReadableStreamDefaultReader<Uint8Array>,
    length: number | undefined,
    onRead: () => void,
  ): ReadableStream {
    const { readable, writable } =
      length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
    const writer = writable.getWriter();
    const { signal } = this.#abort;
    const breakOff = (cause: unknown): void => {
      reader.cancel(cause).catch(() => {});
      writer.abort(cause).catch(() => {});
      this.#upload?.stop();
      this.#slot.release();
    };
    signal.addEventListener("abort", () => breakOff(signal.reason));
    writer.closed.catch(breakOff);
    let passed = 0;
    // A small body is taken whole, so that one which nobody reads does not keep its slot.
    const paced = (write: Promise<void>): unknown =>
      passed > SMALL_BODY ? write : void write.catch(() => {});
    const copy = async (): Promise<void> => {
      for (let { value } = await reader.read(); value; { value } = await reader.read()) {
        this.#slot.moved("app");
        passed += value.length;
        await paced(writer.write(value));
      }
      signal.throwIfAborted();
      onRead();
      await this.#upload?.settled();
      await paced(writer.close());
    };
    copy().then(() => this.#slot.release(), breakOff);
    return readable;
  }
}
