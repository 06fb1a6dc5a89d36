import { waitUntil } from "cloudflare:workers";
import { type ContainerApi, declaredLength, SMALL_BODY } from "../wire.ts";

let isolate: string | undefined;
let sent = 0;

/** Tells a container's Durable Object if the request's signal aborts, so that its slot is freed at once. */
export class AbortRelay {
  readonly id: string;
  readonly #signal: AbortSignal;
  readonly #relay: () => void;

  /** `container` must give a new stub, because an aborted call breaks its own. */
  constructor(signal: AbortSignal, container: () => ContainerApi) {
    isolate ??= crypto.randomUUID().slice(0, 13);
    this.id = `${isolate}/${++sent}`;
    this.#signal = signal;
    // A Durable Object on an older release lacks the method.
    this.#relay = () =>
      waitUntil(
        container()
          .fleetAbort(this.id)
          .catch(() => {}),
      );
    signal.addEventListener("abort", this.#relay);
  }

  /** Only a streamed body still has a slot to free. A WebSocket outlives its request's signal. */
  answered({ body, headers }: Response): void {
    const isStreamed = body !== null && (declaredLength(headers) ?? Infinity) > SMALL_BODY;
    if (!isStreamed) this.#signal.removeEventListener("abort", this.#relay);
  }
}
