// Tells the user's edits from files that the app writes itself, which would otherwise cause endless restarts.
import type { LoggedEvent } from "../wrangler/worker-output.ts";
import type { Change } from "./poll.ts";
import { isSourceFile } from "./sources.ts";

/** A file that changes during this many starts in a row is taken to be written by them. */
const MOST_COINCIDENCES = 3;
/** After this long a start may be stuck, so a changed file is probably the user's fix. */
const LONGEST_START = 10_000;
const REMEMBERED_STARTS = 100;

export class EditFilter {
  /** When containers were starting, by fleet and id. */
  readonly #starts = new Map<string, { from: number; until: number }>();
  readonly #coincidences = new Map<string, number>();
  /** These appeared while `dev` ran and do not look like source. */
  readonly #data = new Set<string>();
  readonly #onWrittenAtStart: (file: string) => void;

  constructor(onWrittenAtStart: (file: string) => void) {
    this.#onWrittenAtStart = onWrittenAtStart;
  }

  note({ fleet, container, type, at }: LoggedEvent): void {
    const key = `${fleet}/${container}`;
    const start = this.#starts.get(key);
    if (start) start.until = Math.min(start.until, at);
    else if (type === "container.created") this.#starts.set(key, { from: at, until: at + LONGEST_START });
    const [oldest = ""] = this.#starts.keys();
    if (this.#starts.size > REMEMBERED_STARTS) this.#starts.delete(oldest);
  }

  isEdit({ file, modifiedAt, isNew }: Change, isNamed: boolean): boolean {
    if (isNew && !isNamed && !isSourceFile(file)) this.#data.add(file);
    if (this.#data.has(file)) return false;
    const isDuringStart = [...this.#starts.values()].some(
      ({ from, until }) => modifiedAt !== undefined && from <= modifiedAt && modifiedAt <= until,
    );
    const count = isDuringStart ? (this.#coincidences.get(file) ?? 0) + 1 : 0;
    this.#coincidences.set(file, count);
    if (count === MOST_COINCIDENCES) this.#onWrittenAtStart(file);
    return count < MOST_COINCIDENCES;
  }
}
