// Closed-loop load: each connection sends its next when the last is answered. A wrong answer ends the benchmark.
import { once } from "node:events";
import { Client } from "undici";
import WebSocket from "ws";

export const CONNECTIONS = 32;

const MESSAGE = "x".repeat(64);

async function repeat<Connection>(
  connections: Connection[],
  milliseconds: number,
  exchange: (connection: Connection) => Promise<void>,
): Promise<number> {
  const end = performance.now() + milliseconds;
  let done = 0;
  await Promise.all(
    connections.map(async (connection) => {
      do {
        await exchange(connection);
        done += 1;
      } while (performance.now() < end);
    }),
  );
  return done;
}

/** Returns how many requests the app answered. */
export async function sendRequests(
  url: string,
  session: () => string,
  milliseconds: number,
  connections = CONNECTIONS,
): Promise<number> {
  const clients = Array.from({ length: connections }, () => new Client(url));
  return repeat(clients, milliseconds, async (client) => {
    const { statusCode, body } = await client.request({ method: "GET", path: `/?sessionId=${session()}` });
    const text = await body.text();
    if (statusCode !== 200 || !text.startsWith("Hello"))
      throw new Error(`${url} answered ${statusCode}: ${text}`);
  }).finally(() => Promise.all(clients.map((client) => client.destroy())));
}

export async function openSocket(url: string, session: string): Promise<WebSocket> {
  const socket = new WebSocket(`${url}/ws?sessionId=${session}`, { perMessageDeflate: false });
  await once(socket, "open");
  return socket;
}

export async function echo(socket: WebSocket): Promise<void> {
  socket.send(MESSAGE);
  const [answer] = await once(socket, "message");
  if (String(answer) !== MESSAGE) throw new Error(`The echo was ${answer}.`);
}

/** Returns how many messages came back. */
export function sendMessages(sockets: WebSocket[], milliseconds: number): Promise<number> {
  return repeat(sockets, milliseconds, echo);
}
