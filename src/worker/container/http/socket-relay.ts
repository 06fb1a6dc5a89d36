import type { CutReason } from "../../../core/container/load-tracker.ts";
import type { Slot } from "../slot.ts";
import { type Backlog, type Farewell, Outbox } from "./socket-outbox.ts";

const NO_STATUS = 1005;
const DROPPED = 1006;
const CLIENT_GONE: Farewell = { code: 1001, reason: "The client went away." };
const APP_GONE: Farewell = { code: 1011, reason: "The connection to the container was lost." };
const TOO_SLOW: Farewell = { code: 1013, reason: "Messages were not read as fast as they came." };
const CUTS: Record<CutReason, Farewell> = {
  forced: { code: 1012, reason: "The container is being stopped." },
  dead: APP_GONE,
  late: APP_GONE,
  idle: { code: 1001, reason: "No message was sent within SOCKET_IDLE_TIMEOUT." },
};

/** Joins the app's WebSocket to a new one for the client, and frees the slot when either side closes. */
export function relaySocket(
  app: WebSocket,
  slot: Slot,
  backlog: Backlog,
  clientLeft: AbortSignal,
): WebSocket {
  const { 0: handedOut, 1: client } = new WebSocketPair();
  const overflow = (): void => end(TOO_SLOW, "a reader was too far behind");
  const toApp = new Outbox(app, backlog, overflow);
  const toClient = new Outbox(client, backlog, overflow);

  function end(farewell: Farewell, why: string): void {
    toApp.close(farewell);
    toClient.close(farewell);
    slot.release(why);
  }

  function listen(socket: WebSocket, side: "app" | "client", other: Outbox, gone: Farewell): void {
    const vanish = (): void => end(gone, `the ${side} vanished`);
    socket.binaryType = "arraybuffer";
    socket.addEventListener("message", ({ data }) => {
      slot.moved(side);
      other.send(data);
    });
    socket.addEventListener("error", vanish);
    // 1005 and 1006 describe a close, and cannot be sent in one.
    socket.addEventListener("close", ({ code, reason }) => {
      if (code === DROPPED) vanish();
      else end(code === NO_STATUS ? {} : { code, reason }, `the ${side} closed it with code ${code}`);
    });
    socket.accept();
  }

  listen(client, "client", toApp, CLIENT_GONE);
  listen(app, "app", toClient, APP_GONE);
  slot.onCut = (why) => end(CUTS[why], "cut");
  clientLeft.addEventListener("abort", () => end(CLIENT_GONE, "the client vanished"));
  return handedOut;
}
