import { formatDuration, SECOND } from "../protocol/duration.ts";

export async function withTimeout<T>(work: Promise<T>, limit: number): Promise<T> {
  const { promise, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(new Error(`no answer in ${formatDuration(limit)}`)), limit);
  try {
    return await Promise.race([work, promise]);
  } finally {
    clearTimeout(timer);
  }
}

/** An alarm that is this late counts as lost. */
const ALARM_TIMEOUT = 5 * SECOND;

/**
 * Wakes an object when it has something to do. Every alarm is a billed write, so a timer does the near
 * work, and the alarm only brings the object back if it is evicted.
 */
export class Waker {
  readonly #storage: DurableObjectStorage;
  readonly #alarmInterval: number;
  readonly #wake: () => void;
  #timer: ReturnType<typeof setTimeout> | null = null;
  #timerAt = Infinity;
  /** Infinity for none. Undefined while it is not known what the storage has. */
  #alarmAt: number | undefined;

  constructor(storage: DurableObjectStorage, alarmInterval: number, wake: () => void) {
    this.#storage = storage;
    this.#alarmInterval = alarmInterval;
    this.#wake = wake;
  }

  /** May wake the object sooner than asked, and never later. With Infinity it leaves it asleep. */
  wakeAt(at: number, now: number): void {
    const isNear = at - now <= this.#alarmInterval;
    if (!isNear) this.#setTimer(Infinity, now);
    else if (at < this.#timerAt) this.#setTimer(at, now);

    const alarmAt = isNear ? now + this.#alarmInterval : at;
    const armed = this.#alarmAt;
    const isGood = isNear
      ? armed !== undefined && armed <= alarmAt && now < armed + ALARM_TIMEOUT
      : armed === alarmAt;
    if (!isGood) this.setAlarm(alarmAt);
  }

  setAlarm(at: number): void {
    this.#alarmAt = at;
    void (at === Infinity ? this.#storage.deleteAlarm() : this.#storage.setAlarm(at));
  }

  /** Call from the object's `alarm`. */
  alarmRang(): void {
    this.#alarmAt = undefined;
    this.#wake();
  }

  #setTimer(at: number, now: number): void {
    clearTimeout(this.#timer);
    this.#timerAt = at;
    if (at === Infinity) return;
    this.#timer = setTimeout(
      () => {
        this.#timerAt = Infinity;
        this.#wake();
      },
      // On Cloudflare the clock reads exactly what the timer was set to, and fractions of a delay are dropped.
      // A timer that fell short would be set again for no time at all, for ever.
      Math.max(1, Math.ceil(at - now)),
    );
  }
}
