import type { Details, Exit, Launch } from "../../core/messages.ts";
import { SECOND } from "../../protocol/duration.ts";
import type { Contract } from "../wire.ts";
import type { Fields } from "./fields.ts";
import { awaitReadiness } from "./readiness.ts";
import type { Runtime } from "./runtime.ts";

const SURVEY_DELAY = 2 * SECOND;

/** A container's way from its start to being ready, and what is learnt about it on the way. */
export class Startup {
  readonly #fields: Fields;
  readonly #runtime: Runtime;
  readonly #over = new AbortController();
  #waitingFor: string | undefined;
  #surveyed: Partial<Details> = {};

  constructor(fields: Fields, runtime: Runtime) {
    this.#fields = fields;
    this.#runtime = runtime;
  }

  /** The container is no longer starting, for whatever reason. */
  end(): void {
    this.#over.abort();
  }

  async launch(launch: Launch): Promise<void> {
    await this.#runtime.intercept();
    if (!this.#over.signal.aborted) this.#runtime.start(launch);
  }

  /** Also returns if the start ends otherwise. Throws what `onStart` throws. */
  async becomeReady(contract: Contract): Promise<void> {
    const { signal } = this.#over;
    const port = (number = contract.port): Fetcher => this.#runtime.port(number);
    const context = { signal, port, headers: contract.probeHeaders };
    await awaitReadiness(this.#fields, contract, context, (why) => {
      if (!signal.aborted) this.#waitingFor = why;
    });
    if (signal.aborted) return;
    this.#waitingFor = "onStart has not returned";
    try {
      await this.#fields.onStart();
    } finally {
      if (!signal.aborted) this.#waitingFor = undefined;
    }
  }

  /** Not at once, when the container's first requests are waiting. */
  surveySoon(): void {
    setTimeout(async () => {
      this.#surveyed = await this.#runtime.survey();
    }, SURVEY_DELAY);
  }

  detailed(details: Details): Details {
    return { ...details, ...this.#surveyed };
  }

  /** Adds what a start that timed out was waiting for. */
  explained(exit: Exit): Exit {
    const why = exit.cause === "never-ready" ? this.#waitingFor : undefined;
    return why === undefined ? exit : { ...exit, message: `${exit.message}: ${why}` };
  }
}
