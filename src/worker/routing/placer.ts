import { waitUntil } from "cloudflare:workers";
import type { Placement } from "../../core/messages.ts";
import { SECOND } from "../../protocol/duration.ts";
import { FleetError, messageOf } from "../../protocol/errors.ts";
import { coordinatorOf, type Env, workerVersionOf } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { withTimeout } from "../timing.ts";
import type { Cancellation, PlaceAnswer, PlaceRequest } from "../wire.ts";
import { callCoordinator } from "./coordinator-calls.ts";
import { NoContainerError, requestAborted } from "./rejection.ts";

const GATHER_TIME = 1;
const LARGEST_BATCH = 100;
const ANSWER_TIMEOUT = 15 * SECOND;

interface Batch {
  requests: PlaceRequest[];
  answers: Promise<PlaceAnswer[]>;
}

/** Asks the coordinator for slots, in one call for the requests that arrive together. */
export class Placer {
  readonly #definition: Definition;
  #gathering: Batch | undefined;

  constructor(definition: Definition) {
    this.#definition = definition;
  }

  /**
   * Waits in the fleet's queue if need be. Null means that the request must ask again. If the signal aborts, the
   * request gives up its place or its slot, and this throws.
   */
  async place(env: Env, request: PlaceRequest, signal: AbortSignal | undefined): Promise<Placement | null> {
    let answer: PlaceAnswer | null = null;
    try {
      answer = await this.#join(env, request);
      if ("waiter" in answer) answer = await this.#collect(env, answer.waiter, signal);
    } catch (error) {
      if (!signal?.aborted) throw this.#explain(error);
    }
    if (!signal?.aborted) return answer as Placement | null;
    if (answer && !("rejected" in answer)) this.#cancel(env, answer);
    throw requestAborted();
  }

  /** A signal cannot cross RPC, so the call itself goes on until `#cancel` ends it. */
  #collect(env: Env, waiter: string, signal: AbortSignal | undefined): Promise<Placement | null> {
    signal?.throwIfAborted();
    const { promise, resolve, reject } = Promise.withResolvers<Placement | null>();
    signal?.addEventListener("abort", reject);
    callCoordinator(env, this.#definition, (coordinator, caller) => coordinator.collect(caller, waiter)).then(
      resolve,
      reject,
    );
    return promise.finally(() => signal?.removeEventListener("abort", reject));
  }

  /** If this fails, as with a coordinator on an older release, the slot comes back by itself a little later. */
  #cancel(env: Env, answer: Cancellation): void {
    const caller = { workerVersion: workerVersionOf(env) };
    waitUntil(
      coordinatorOf(env, this.#definition)
        .cancel(caller, answer)
        .catch(() => {}),
    );
  }

  #explain(error: unknown): unknown {
    if (error instanceof FleetError && error.code === "invalid_config") return error;
    const { name: fleet } = this.#definition;
    console.error({ fleet, message: "A request could not be placed.", cause: messageOf(error) });
    return new NoContainerError(
      "coordinator_unavailable",
      "The fleet cannot place requests just now.",
      SECOND,
    );
  }

  async #join(env: Env, request: PlaceRequest): Promise<PlaceAnswer> {
    const batch = this.#gathering ?? this.#begin(env);
    const index = batch.requests.push(request) - 1;
    this.#gathering = batch.requests.length < LARGEST_BATCH ? batch : undefined;
    try {
      // Without a timer of its own, a request that waits on another's call is taken to have hung.
      return (await withTimeout(batch.answers, ANSWER_TIMEOUT))[index] as PlaceAnswer;
    } finally {
      this.#close(batch);
    }
  }

  #begin(env: Env): Batch {
    const requests: PlaceRequest[] = [];
    const answers = scheduler.wait(GATHER_TIME).then(() => {
      this.#close(batch);
      return callCoordinator(env, this.#definition, (coordinator, caller) =>
        coordinator.place(caller, requests),
      );
    });
    const batch = { requests, answers };
    // The others depend on this call, so it has to outlive a client that leaves.
    waitUntil(answers.catch(() => {}));
    return batch;
  }

  #close(batch: Batch): void {
    if (this.#gathering === batch) this.#gathering = undefined;
  }
}
