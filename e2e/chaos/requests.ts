// Steady HTTP. Each request has an id of its own and is sent once, and the app works on it for a while, so that
// every fault finds some in flight.
import { randomInt, randomUUID } from "node:crypto";
import { Agent, request } from "undici";
import type { Caller } from "./callers.ts";

const LONGEST_WORK = 200;
/** Beyond every timeout of the fleet's, so a request that takes this long has been lost. */
const TIMEOUT = 60_000;

/** `known`: of a session that has a socket open. `new`: of a session never seen. `none`: of no session. */
type Kind = "known" | "new" | "none";

const LANES: Kind[] = ["known", "known", "known", "known", "known", "known", "new", "new", "none", "none"];

export interface Exchange {
  id: string;
  kind: Kind;
  /** For a known session: where its socket was when the request left. */
  home: string | undefined;
  /** 0 if no whole answer came. */
  status: number;
  container: string | undefined;
  retryAfter: string | undefined;
  body: string;
  /** Whether it is the app's answer to this very request. */
  ok: boolean;
}

export class Requests {
  readonly exchanges: Exchange[] = [];
  readonly #agent = new Agent();
  readonly #url: string;
  readonly #callers: Caller[];
  readonly #lanes: Promise<void>[] = [];
  #isFlowing = false;

  constructor(url: string, callers: Caller[]) {
    this.#url = url;
    this.#callers = callers;
  }

  start(): void {
    this.#isFlowing = true;
    LANES.forEach((kind, lane) => {
      this.#lanes[lane] = Promise.resolve(this.#lanes[lane]).then(() => this.#flow(kind));
    });
  }

  /** Sends no more, and resolves when the last request has ended. */
  async stop(): Promise<void> {
    this.#isFlowing = false;
    await Promise.all(this.#lanes);
  }

  async close(): Promise<void> {
    await Promise.all([this.stop(), this.#agent.destroy()]);
  }

  /** One quick request of this caller's session, beside the steady ones. */
  async sendFor(caller: Caller): Promise<Exchange> {
    const exchange = await this.#send("known", caller, 0);
    this.exchanges.push(exchange);
    return exchange;
  }

  async #flow(kind: Kind): Promise<void> {
    while (this.#isFlowing) {
      const caller = kind === "known" ? this.#anyConnected() : undefined;
      this.exchanges.push(await this.#send(kind, caller, randomInt(LONGEST_WORK)));
    }
  }

  #anyConnected(): Caller | undefined {
    const connected = this.#callers.filter(({ container }) => container);
    return connected[randomInt(connected.length || 1)];
  }

  async #send(kind: Kind, caller: Caller | undefined, work: number): Promise<Exchange> {
    const id = randomUUID();
    const sessionId = kind === "new" ? id : caller?.session;
    const query = { id, work, ...(sessionId && { sessionId }) };
    // A request without a body is the easier one to repeat by mistake.
    const payload = randomInt(2) ? "payload" : "";
    const sent = { id, kind, home: caller?.container };
    try {
      const { statusCode, headers, body } = await request(this.#url, {
        ...(payload && { method: "POST", body: payload }),
        query,
        dispatcher: this.#agent,
        signal: AbortSignal.timeout(TIMEOUT),
      });
      const text = await body.text();
      return {
        ...sent,
        status: statusCode,
        container: headers["x-fleet-container"]?.toString(),
        retryAfter: headers["retry-after"]?.toString(),
        body: text,
        ok: statusCode === 200 && text === id + payload,
      };
    } catch (error) {
      return {
        ...sent,
        status: 0,
        container: undefined,
        retryAfter: undefined,
        body: String(error),
        ok: false,
      };
    }
  }
}
