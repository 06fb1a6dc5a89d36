// WebSocket clients that keep talking, and call again when they are cut off.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";

const TALK_INTERVAL = 1000;
const REDIAL_DELAY = 200;

export interface Drop {
  session: string;
  container: string;
  code: number;
}

export class Caller {
  readonly session: string;
  /** Where its socket is open, if it is. */
  container: string | undefined;
  readonly drops: Drop[] = [];
  /** Messages that came back, and those of them that were not the next one due. */
  echoes = 0;
  garbled = 0;
  readonly #hangUp = new AbortController();
  readonly #finished: Promise<void>;

  constructor(url: string, session: string) {
    this.session = session;
    this.#finished = this.#keepCalling(url);
  }

  hangUp(): Promise<void> {
    this.#hangUp.abort();
    return this.#finished;
  }

  async #keepCalling(url: string): Promise<void> {
    while (!this.#hangUp.signal.aborted) {
      await this.#call(new WebSocket(`${url}/ws?sessionId=${this.session}&id=${randomUUID()}`));
      await sleep(REDIAL_DELAY);
    }
  }

  async #call(socket: WebSocket): Promise<void> {
    const { signal } = this.#hangUp;
    const leave = () => socket.terminate();
    let [sent, heard] = [0, 0];
    const talk = () => socket.readyState === WebSocket.OPEN && socket.send(String(sent++));
    const talking = setInterval(talk, TALK_INTERVAL);
    signal.addEventListener("abort", leave);
    socket.on("upgrade", ({ headers }) => {
      this.container = String(headers["x-fleet-container"]);
    });
    socket.on("open", talk);
    socket.on("message", (message) => {
      this.echoes += 1;
      if (String(message) !== String(heard++)) this.garbled += 1;
    });
    // A close always follows.
    socket.on("error", () => {});
    const code = await new Promise<number>((resolve) => socket.once("close", resolve));
    clearInterval(talking);
    signal.removeEventListener("abort", leave);
    const { session, container } = this;
    if (container && !signal.aborted) this.drops.push({ session, container, code });
    this.container = undefined;
  }
}
