// The users of a deployed fleet: sockets that stay open, and a steady stream of requests.
import assert from "node:assert/strict";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket } from "undici";
import type { Journey } from "./journey.ts";

const CALLERS = 4;
const PAUSE = 30;

export class Load {
  /** In order. The text says which release of the app answered. */
  readonly answers: { status: number; text: string }[] = [];
  readonly #journey: Journey;
  readonly #sockets: WebSocket[] = [];
  #callers: Promise<void>[] = [];
  #isOver = false;

  constructor(journey: Journey) {
    this.#journey = journey;
  }

  async openSockets(count: number): Promise<void> {
    const { url, account } = this.#journey;
    for (let number = 0; number < count; number++) {
      const socket = new WebSocket(`${url}/ws?sessionId=socket-${number}`, {
        dispatcher: account.dispatcher,
      });
      this.#sockets.push(socket);
      await once(socket, "open");
    }
  }

  /** Half of the callers have no session, and the others begin a new one with each request. */
  sendRequests(): void {
    this.#callers = Array.from({ length: CALLERS }, async (_, caller) => {
      while (!this.#isOver) {
        const route = caller % 2 ? "/work" : `/work?sessionId=${crypto.randomUUID()}`;
        this.answers.push(
          await this.#journey.get(route).catch(({ message }) => ({ status: 0, text: message })),
        );
        await sleep(PAUSE);
      }
    });
  }

  /** Every socket must still carry a message both ways. */
  async expectSocketsAlive(): Promise<void> {
    const closed = this.#sockets.filter(({ readyState }) => readyState !== WebSocket.OPEN);
    assert.equal(closed.length, 0, `${closed.length} of ${this.#sockets.length} sockets were closed.`);
    await Promise.all(
      this.#sockets.map(async (socket) => {
        socket.send("still there?");
        const [{ data }] = await once(socket, "message", { signal: AbortSignal.timeout(30_000) });
        assert.equal(data, "still there?");
      }),
    );
  }

  async stop(): Promise<void> {
    this.#isOver = true;
    await Promise.all(this.#callers);
    for (const socket of this.#sockets) socket.close();
  }
}
