import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, vi } from "vitest";

/** A real client with a session in an app that counts for it. */
export interface Counter {
  /** Uses the session once. It gives 1, then 2, and so on, unless the app has lost the session. */
  next(): Promise<number>;
  /** Ends the session in the way that the app's protocol has for it. */
  close(): Promise<void>;
}

/** `onError` is for what a library would otherwise hide, such as a lost connection that it makes again. */
export type Connect = (url: string, onError: (error: unknown) => void) => Promise<Counter>;

/** Clients that each use their session again and again, until they are told to leave. */
export class Crowd {
  readonly #clients: { count: number; isLeaving: boolean; done?: Promise<void> }[] = [];
  readonly #errors: string[] = [];

  /** `pause` is the time between two uses by one client, in milliseconds. */
  constructor(
    readonly url: string,
    readonly connect: Connect,
    readonly pause = 100,
  ) {
    onTestFinished(() => this.#dismiss(this.#clients.length));
  }

  get size(): number {
    return this.#clients.length;
  }

  /** That many clients connect at once. Waits until each has used its session. */
  async join(count: number): Promise<void> {
    for (let index = 0; index < count; index++) {
      const client = { count: 0, isLeaving: false };
      const onError = (error) => this.#errors.push(`After ${client.count} uses: ${error}`);
      this.#clients.push(Object.assign(client, { done: this.#run(client, onError).catch(onError) }));
    }
    await this.expectProgress(1);
  }

  /** Waits until every client has used its session that many times more. Fails if any has had an error. */
  async expectProgress(uses = 3): Promise<void> {
    const goals = this.#clients.map(({ count }) => count + uses);
    const isThere = () => this.#clients.every(({ count }, index) => count >= goals[index]);
    await vi.waitUntil(() => this.#errors.length > 0 || isThere(), { timeout: 60_000 });
    expect(this.#errors).toEqual([]);
  }

  /** The clients that have been here longest end their sessions. Fails if any client has had an error. */
  async leave(count = this.#clients.length): Promise<void> {
    await this.#dismiss(count);
    expect(this.#errors).toEqual([]);
  }

  async #dismiss(count: number): Promise<void> {
    const leaving = this.#clients.splice(0, count);
    for (const client of leaving) client.isLeaving = true;
    await Promise.all(leaving.map(({ done }) => done));
  }

  async #run(client, onError): Promise<void> {
    const counter = await this.connect(this.url, onError);
    try {
      while (!client.isLeaving) {
        const count = await counter.next();
        if (count !== client.count + 1) throw new Error(`The app counted ${count}.`);
        client.count = count;
        await sleep(this.pause);
      }
    } finally {
      await counter.close().catch(onError);
    }
  }
}
