import type { Exit } from "../../core/messages.ts";
import { MINUTE } from "../../protocol/duration.ts";
import { withTimeout } from "../timing.ts";
import type { Fields } from "./fields.ts";

/** A hook that never returns must not keep its object awake, and billed, for ever. */
const LONGEST_HOOK = 15 * MINUTE;
/** A shell's convention: 128 and the signal's number. */
const FIRST_SIGNAL_CODE = 129;

/** Runs the subclass's code in the background, where nothing that it throws can harm the fleet. */
export class Hooks {
  readonly #fields: Fields;
  #running = 0;

  constructor(fields: Fields) {
    this.#fields = fields;
  }

  get isBusy(): boolean {
    return this.#running > 0;
  }

  run(hook: () => unknown): void {
    this.#running += 1;
    void withTimeout(Promise.resolve().then(hook), LONGEST_HOOK)
      .catch((error: unknown) => this.#tell(error))
      .finally(() => {
        this.#running -= 1;
      });
  }

  ended({ cause, code, message }: Exit): void {
    this.run(async () => {
      if (cause !== "stopped" && cause !== "vanished") await this.#tell(new Error(message));
      const reason = (code ?? 0) >= FIRST_SIGNAL_CODE ? "runtime_signal" : "exit";
      await this.#fields.onStop({ exitCode: code, reason, cause, message });
    });
  }

  async #tell(error: unknown): Promise<void> {
    try {
      await this.#fields.onError(error);
    } catch (thrown) {
      console.error(`${this.#fields.containerId}:`, thrown);
    }
  }
}
