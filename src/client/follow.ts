import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { Connection } from "./connection.ts";
import { type Call, callOverHttp, callOverSocket } from "./rpc.ts";

export interface FollowOptions {
  /** Ends the iteration by throwing the signal's reason. */
  signal?: AbortSignal | undefined;
  /** The fleet has answered for the first time. */
  onConnect?: (() => void) | undefined;
  /** The fleet stopped answering. It is tried again until it is back. */
  onDisconnect?: ((error: FleetError) => void) | undefined;
  onReconnect?: (() => void) | undefined;
}

const FIRST_RETRY_DELAY = SECOND / 4;
const LONGEST_RETRY_DELAY = 5 * SECOND;

/**
 * Repeats `next` over one WebSocket, and reconnects when that breaks. The fleet holds each call until
 * it has news, so updates arrive at once, and nothing piles up behind a slow reader.
 */
export async function* follow<T>(
  connection: Connection,
  timeout: number,
  { signal, onConnect, onDisconnect, onReconnect }: FollowOptions,
  next: (call: Call, isFirst: boolean) => Promise<T>,
): AsyncGenerator<T, never> {
  const bounds = { timeout, signal };
  let failures = 0;
  for (let hasConnected = false; ; ) {
    let socket: ReturnType<typeof callOverSocket> | undefined;
    try {
      // A failed upgrade hides its status, so the first call goes by HTTP, where errors explain themselves.
      let value = await next(callOverHttp(connection, bounds), true);
      (hasConnected ? onReconnect : onConnect)?.();
      hasConnected = true;
      for (;;) {
        yield value;
        socket ??= callOverSocket(connection, bounds);
        value = await next(socket.call, false);
        failures = 0;
      }
    } catch (error) {
      signal?.throwIfAborted();
      if (!(hasConnected && error instanceof FleetError && error.code === "unreachable")) throw error;
      if (socket) onDisconnect?.(error);
    } finally {
      socket?.close();
    }
    const delay = Math.min(FIRST_RETRY_DELAY * 2 ** failures++, LONGEST_RETRY_DELAY);
    await pause(delay, signal);
  }
}

export async function pause(delay: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(delay, undefined, { signal }).catch(() => signal?.throwIfAborted());
}
