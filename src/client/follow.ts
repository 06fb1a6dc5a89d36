import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "../protocol/duration.ts";
import { FleetError } from "../protocol/errors.ts";
import type { Connection } from "./connection.ts";
import { type Call, callOverHttp, callOverSocket, type SocketCalls } from "./rpc.ts";

export interface FollowOptions {
  /** Ends the iteration by throwing the signal's reason. */
  signal?: AbortSignal | undefined;
  /** The fleet has answered for the first time. */
  onConnect?: (() => void) | undefined;
  /** The fleet stopped answering. It is tried again until it is back. */
  onDisconnect?: ((error: FleetError) => void) | undefined;
  onReconnect?: (() => void) | undefined;
}

/** The fleet delays its answer for a few seconds while nothing changes, so each call gets at least this long. */
const LONG_POLL_TIMEOUT = 10 * SECOND;
const FIRST_RETRY_DELAY = SECOND / 10;
const LONGEST_RETRY_DELAY = 3 * SECOND;

/**
 * Repeats `next` over one WebSocket, and reconnects when that breaks. The fleet answers each call only when
 * something changes, so updates arrive at once, and nothing piles up behind a slow reader.
 */
export async function* follow<T>(
  connection: Connection,
  timeout: number,
  { signal, onConnect, onDisconnect, onReconnect }: FollowOptions,
  next: (call: Call, isFirst: boolean) => Promise<T>,
): AsyncGenerator<T, never> {
  const bounds = { timeout, signal };
  let hasConnected = false;
  let isLost = false;
  for (let failures = 0; ; failures++) {
    let socket: SocketCalls | undefined;
    try {
      // A failed WebSocket upgrade hides its status, so the first call uses HTTP, which gives a useful error.
      let value = await next(callOverHttp(connection, bounds), true);
      if (isLost) onReconnect?.();
      if (!hasConnected) onConnect?.();
      [hasConnected, isLost] = [true, false];
      for (;;) {
        yield value;
        socket ??= await callOverSocket(connection, {
          signal,
          timeout: Math.max(timeout, LONG_POLL_TIMEOUT),
        });
        value = await next(socket.call, false);
        failures = 0;
      }
    } catch (error) {
      signal?.throwIfAborted();
      // A fleet that has never answered is more likely a wrong URL than an outage.
      if (!(connection.hasAnswered && error instanceof FleetError && error.code === "unreachable"))
        throw error;
      // A closed socket is normal. Report a disconnect only if the next attempt fails too.
      if (!isLost && socket === undefined) {
        isLost = true;
        onDisconnect?.(error);
      }
    } finally {
      socket?.close();
    }
    await pause(Math.min(FIRST_RETRY_DELAY * 2 ** failures, LONGEST_RETRY_DELAY), signal);
  }
}

export async function pause(delay: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(delay, undefined, { signal }).catch(() => signal?.throwIfAborted());
}
