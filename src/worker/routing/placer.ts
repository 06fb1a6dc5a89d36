import { waitUntil } from "cloudflare:workers";
import type { Placement } from "../../core/messages.ts";
import { SECOND } from "../../protocol/duration.ts";
import { FleetError, messageOf } from "../../protocol/errors.ts";
import type { Env } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { withTimeout } from "../timing.ts";
import type { PlaceAnswer, PlaceRequest } from "../wire.ts";
import { callCoordinator } from "./coordinator-calls.ts";
import { NoContainerError } from "./rejection.ts";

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

  /** Waits in the fleet's queue if need be. */
  place(env: Env, request: PlaceRequest): Promise<Placement> {
    return this.#ask(env, request).catch((error: unknown) => {
      if (error instanceof FleetError && error.code === "invalid_config") throw error;
      console.error({
        fleet: this.#definition.name,
        message: "A request could not be placed.",
        cause: messageOf(error),
      });
      throw new NoContainerError(
        "coordinator_unavailable",
        "The fleet cannot place requests just now.",
        SECOND,
      );
    });
  }

  async #ask(env: Env, request: PlaceRequest): Promise<Placement> {
    const since = Date.now() - (request.waited ?? 0);
    for (let asked = request; ; asked = { ...request, refusal: null, waited: Date.now() - since }) {
      const answer = await this.#join(env, asked);
      if (!("waiter" in answer)) return answer;
      const placement = await callCoordinator(env, this.#definition, (coordinator, caller) =>
        coordinator.collect(caller, answer.waiter),
      );
      if (placement !== null) return placement;
    }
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
