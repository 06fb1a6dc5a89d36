import { SAMPLE_INTERVAL } from "../../core/fleet/meter.ts";
import { MINUTE } from "../../protocol/duration.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { FleetHistory, HistorySample } from "../../protocol/stats.ts";

const SAMPLES_PER_ROW = MINUTE / SAMPLE_INTERVAL;

/** The fleet's samples. A row holds a minute of them, which is also the most that a restart loses. */
export class History {
  readonly #sql: SqlStorage;
  #unsaved: HistorySample[] = [];

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  add(sample: HistorySample): void {
    if (this.#unsaved.push(sample) >= SAMPLES_PER_ROW) this.save();
  }

  save(): void {
    const at = this.#unsaved.at(-1)?.at;
    if (at === undefined) return;
    this.#sql.exec(
      "INSERT OR REPLACE INTO history (at, samples) VALUES (?, ?)",
      at,
      JSON.stringify(this.#unsaved),
    );
    this.#sql.exec("DELETE FROM history WHERE at < ?", at - LIMITS.history);
    this.#unsaved = [];
  }

  read(last: number, now: number): FleetHistory {
    const since = now - Math.min(last, LIMITS.history);
    const rows = this.#sql.exec<{ samples: string }>(
      "SELECT samples FROM history WHERE at >= ? ORDER BY at",
      since,
    );
    const saved = rows.toArray().flatMap(({ samples }): HistorySample[] => JSON.parse(samples));
    return {
      interval: SAMPLE_INTERVAL,
      samples: [...saved, ...this.#unsaved].filter(({ at }) => at >= since),
    };
  }
}
