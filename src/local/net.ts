import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer, type NetConnectOpts, type Socket } from "node:net";

export const LOOPBACK = "127.0.0.1";

/** Below the ports that Linux and macOS hand out by themselves, which can be gone at any moment. */
const APP_PORTS = [20_000, 32_768] as const;
const ATTEMPTS = 200;

export interface PortLease {
  port: number;
  release(): void;
}

/** Connects, or gives undefined if nothing listens there. */
export async function tryConnect(options: NetConnectOpts): Promise<Socket | undefined> {
  const socket = connect(options);
  return once(socket, "connect").then(
    () => socket,
    () => undefined,
  );
}

/** Why a server could not listen on this loopback port now, such as EADDRINUSE. */
export async function listenError(port: number): Promise<string | undefined> {
  const server = createServer().listen(port, LOOPBACK);
  try {
    await once(server, "listening");
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? "an error";
  }
  await once(server.close(), "close");
  return undefined;
}

/**
 * Finds a TCP port for an app that will take a while to bind it. Holding the UDP port of the same
 * number keeps every engine on this machine from choosing it meanwhile.
 */
export async function leasePort(): Promise<PortLease> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const port = randomInt(...APP_PORTS);
    const claim = createSocket("udp4");
    const claimed = once(claim, "listening").then(
      () => true,
      () => false,
    );
    claim.bind(port, LOOPBACK);
    if ((await claimed) && !(await listenError(port))) return { port, release: () => claim.close() };
    claim.close();
  }
  throw new Error(`Found no free port from ${APP_PORTS[0]} to ${APP_PORTS[1] - 1}.`);
}
