import { SECOND } from "../../protocol/duration.ts";
import { FleetError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";

const LONGEST_WAIT = 3 * SECOND;
/** Gathers a burst of changes into one answer. */
const LOOK_INTERVAL = SECOND / 10;

/** Keeps watchers' calls open until something changes. Nothing is kept for a watcher between calls. */
export class ChangeNotifier {
  /** It starts from the clock, so that it differs after a restart. */
  revision = Date.now();
  #watchers = 0;

  notify(): void {
    this.revision += 1;
  }

  /** Returns when `hasChanged`, which is asked only after a change, or when it has waited long enough. */
  async waitFor(hasChanged: () => boolean): Promise<void> {
    if (this.#watchers >= LIMITS.watchers) {
      const message = `The fleet has ${LIMITS.watchers} watchers already.`;
      throw new FleetError("limit", message, "Close a dashboard or a tail, or poll the stats instead.");
    }
    this.#watchers += 1;
    try {
      let seen: number | undefined;
      for (let waited = 0; waited < LONGEST_WAIT; waited += LOOK_INTERVAL) {
        await scheduler.wait(LOOK_INTERVAL);
        if (seen !== this.revision && hasChanged()) return;
        seen = this.revision;
      }
    } finally {
      this.#watchers -= 1;
    }
  }
}
