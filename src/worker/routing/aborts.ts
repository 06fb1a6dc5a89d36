import { waitUntil } from "cloudflare:workers";
import { type ContainerApi, declaredLength, SMALL_BODY } from "../wire.ts";

let isolate: string | undefined;
let sent = 0;

/** Tells a container's Durable Object if the request's signal aborts, so that its slot is freed at once. */
export class AbortRelay {
  readonly id: string;
  /** The container's answer, once there is one. */
  response: Response | undefined;

  /** `container` must give a new stub, because an aborted call breaks its own. */
  constructor(signal: AbortSignal, container: () => ContainerApi) {
    isolate ??= crypto.randomUUID().slice(0, 13);
    this.id = `${isolate}/${++sent}`;
    signal.addEventListener("abort", () => {
      if (this.response && !isStreamed(this.response)) return;
      const aborted = container().fleetAbort(this.id);
      // A Durable Object on an older release lacks the method.
      waitUntil(aborted.catch(() => {}));
    });
  }
}

/** Only a streamed body still has a slot to free. A WebSocket outlives its request's signal. */
function isStreamed({ body, headers }: Response): boolean {
  return body !== null && (declaredLength(headers) ?? Infinity) > SMALL_BODY;
}
