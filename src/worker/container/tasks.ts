import { SECOND } from "../../protocol/duration.ts";
import { FleetError, quote } from "../../protocol/errors.ts";

const PREFIX = "fleet:task:";

export interface ScheduledTask<T = unknown> {
  taskId: string;
  callback: string;
  payload: T;
  /** When it is due, in seconds since 1970. */
  time: number;
}

type Owner = Record<string, unknown>;

/** Calls that a container's object has scheduled for itself. A restart in the middle of one repeats it. */
export class Tasks {
  readonly #kv: SyncKvStorage;
  readonly #owner: Owner;
  /** Those that have not begun. */
  #waiting: ScheduledTask[];

  constructor(kv: SyncKvStorage, owner: object) {
    this.#kv = kv;
    this.#owner = owner as Owner;
    this.#waiting = Array.from(kv.list<ScheduledTask>({ prefix: PREFIX }), ([, task]) => task);
  }

  get dueAt(): number {
    return this.#waiting.reduce((first, { time }) => Math.min(first, time * SECOND), Infinity);
  }

  add<T>(when: Date | number, callback: string, payload: T, now: number): ScheduledTask<T> {
    if (typeof this.#owner[callback] !== "function") {
      throw new FleetError("usage", `schedule: the class has no method ${quote(callback)}.`);
    }
    const time = when instanceof Date ? when.getTime() / SECOND : now / SECOND + when;
    if (!Number.isFinite(time)) {
      throw new FleetError(
        "usage",
        `schedule: the time cannot be ${quote(when)}. It must be a Date or a number of seconds.`,
      );
    }
    const task = { taskId: crypto.randomUUID(), callback, payload, time };
    this.#kv.put(PREFIX + task.taskId, task);
    this.#waiting.push(task);
    return task;
  }

  of(callback: string): ScheduledTask[] {
    return this.#waiting.filter((task) => task.callback === callback);
  }

  remove(tasks: ScheduledTask[] = this.#waiting): void {
    for (const { taskId } of tasks) this.#kv.delete(PREFIX + taskId);
    this.#waiting = this.#waiting.filter((task) => !tasks.includes(task));
  }

  /** Gives a function for each task that is due, which runs it and then forgets it. */
  takeDue(now: number): (() => Promise<void>)[] {
    const due = this.#waiting.filter(({ time }) => time * SECOND <= now);
    if (due.length > 0) this.#waiting = this.#waiting.filter((task) => !due.includes(task));
    return due.map((task) => async () => {
      try {
        await (this.#owner[task.callback] as (...args: unknown[]) => unknown)(task.payload, task);
      } finally {
        this.remove([task]);
      }
    });
  }
}
