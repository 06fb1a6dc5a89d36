import type { Answer } from "../../core/container/failures.ts";
import type { Connection, CutReason } from "../../core/container/load-tracker.ts";
import type { ContainerHost } from "./host.ts";

/** One admitted connection, from the side of the code that carries it. */
export class Slot {
  /** Why the fleet has cut it, if it has. */
  cutBecause: CutReason | undefined;
  onRelease: (() => void) | undefined;
  onCut: ((why: CutReason) => void) | undefined;
  readonly #host: ContainerHost;
  readonly #connection: Connection;
  readonly #openedAt = Date.now();

  constructor(host: ContainerHost, connection: Connection) {
    this.#host = host;
    this.#connection = connection;
    host.cutters.set(connection, (why) => {
      host.cutters.delete(connection);
      this.cutBecause = why;
      this.onCut?.(why);
      this.onRelease?.();
    });
  }

  moved(from: "app" | "client"): void {
    this.#host.moved(this.#connection, from);
  }

  /** What the object's own code asks of an app that is still starting is no part of its traffic. */
  answered(answer: Answer, jobId?: string): void {
    this.#host.use((supervisor, now) => {
      if (supervisor.record.phase !== "starting")
        supervisor.connections.answered(this.#connection, answer, now - this.#openedAt, now, jobId);
    });
  }

  /** The app has issued a sticky session's id. Resolves when its client's next request would find it. */
  async issued(key: string): Promise<void> {
    const mustWait = this.#host.use((supervisor, now) =>
      supervisor.connections.issued(this.#connection, key, now),
    );
    if (mustWait) await this.#host.announcements.wait(key);
  }

  /** The sticky session is over once this connection is. */
  ending(key: string): void {
    this.#host.use((supervisor) => supervisor.connections.ending(this.#connection, key));
  }

  /** Can be called again. */
  release(reason = "finished"): void {
    if (this.#host.cutters.delete(this.#connection)) {
      this.onRelease?.();
      this.#host.use((supervisor, now) => supervisor.connections.close(this.#connection, reason, now));
    }
  }
}
