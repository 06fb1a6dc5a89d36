import type { Connection } from "../../core/keeper/ledger.ts";
import type { Answer } from "../../core/keeper/reporter.ts";
import type { ContainerHost } from "./host.ts";

export type CutReason = "forced" | "idle" | "dead";

/** One admitted connection, from the side of the code that carries it. */
export class Slot {
  /** Why the fleet has cut it, if it has. */
  cutBecause: CutReason | undefined;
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
    });
  }

  moved(from: "app" | "client"): void {
    this.#host.moved(this.#connection, from);
  }

  /** What the object's own code asks of an app that is still starting is no part of its traffic. */
  answered(answer: Answer): void {
    this.#host.use((keeper, now) => {
      if (keeper.record.phase !== "starting")
        keeper.answered(this.#connection, answer, now - this.#openedAt, now);
    });
  }

  /** The app has issued a sticky session's id. Resolves when its client's next request would find it. */
  async issued(key: string): Promise<void> {
    const mustWait = this.#host.use((keeper, now) => keeper.issued(this.#connection, key, now));
    if (mustWait) await this.#host.announcements.wait(key);
  }

  /** The sticky session is over once this connection is. */
  ending(key: string): void {
    this.#host.use((keeper) => keeper.ending(this.#connection, key));
  }

  /** Can be called again. */
  release(reason = "finished"): void {
    if (this.#host.cutters.delete(this.#connection)) {
      this.#host.use((keeper, now) => keeper.close(this.#connection, reason, now));
    }
  }
}
