// A wave of real sessions. Each holds a WebSocket, checks every echo, and makes a request now and then.
import { setTimeout as sleep } from "node:timers/promises";

const BEAT = 1000;
const TIMEOUT = 30_000;

export interface Wave {
  sessions: number;
  /** The sessions arrive over this many milliseconds. */
  rise: number;
  /** Each stays for about this long. */
  stay: number;
}

export interface SessionResult {
  /** Null if it never opened. */
  connectTime: number | null;
  echoes: number;
  requests: number;
  failure: string | null;
}

/** The socket's next event of a type. A close, or a long silence, comes as an error. */
function next(socket: WebSocket, type: "open" | "message"): Promise<Event> {
  const done = new AbortController();
  return new Promise<Event>((resolve, reject) => {
    if (socket.readyState > WebSocket.OPEN) reject(new Error("its WebSocket was closed"));
    socket.addEventListener(type, resolve, done);
    socket.addEventListener(
      "close",
      ({ code }) => reject(new Error(`its WebSocket closed with ${code}`)),
      done,
    );
    sleep(TIMEOUT, undefined, done).then(() => reject(new Error(`no ${type} event came`)), reject);
  }).finally(() => done.abort());
}

async function runSession(
  url: string,
  id: string,
  stay: number,
  signal: AbortSignal,
): Promise<SessionResult> {
  const result: SessionResult = { connectTime: null, echoes: 0, requests: 0, failure: null };
  const began = performance.now();
  const socket = new WebSocket(`${url}/ws?sessionId=${id}`);
  try {
    await next(socket, "open");
    result.connectTime = performance.now() - began;
    let container: string | null = null;
    while (performance.now() - began < stay && !signal.aborted) {
      const message = `${id} ${result.echoes}`;
      socket.send(message);
      if (((await next(socket, "message")) as MessageEvent).data !== message)
        throw new Error("an echo was wrong");
      if (result.echoes++ % 4 === 0) {
        const response = await fetch(`${url}/?sessionId=${id}`, { signal: AbortSignal.timeout(TIMEOUT) });
        await response.arrayBuffer();
        container ??= response.headers.get("x-fleet-container");
        if (!response.ok) throw new Error(`a request got ${response.status}`);
        if (response.headers.get("x-fleet-container") !== container) throw new Error("it changed containers");
        result.requests += 1;
      }
      await sleep(BEAT);
    }
  } catch (error) {
    // Once the wave is called off, the fleet may be stopping too.
    if (!signal.aborted) result.failure = `${id}: ${(error as Error).message}`;
  } finally {
    socket.close(1000);
  }
  return result;
}

/** When `signal` aborts, no more sessions arrive and the open ones leave. */
export async function sendWave(
  url: string,
  { sessions, rise, stay }: Wave,
  signal: AbortSignal,
): Promise<SessionResult[]> {
  const running: Promise<SessionResult>[] = [];
  for (let number = 1; number <= sessions && !signal.aborted; number++) {
    running.push(runSession(url, `visitor-${number}`, stay * (0.75 + Math.random() / 2), signal));
    await sleep(rise / sessions);
  }
  return Promise.all(running);
}
