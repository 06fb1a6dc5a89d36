// Cap'n Web over a Connection: one POST for one call, or one WebSocket for many.
import { setImmediate as nextTurn } from "node:timers/promises";
import { RpcSession, type RpcTransport, WebSocketTransport } from "capnweb";
import type { WebSocket } from "undici";
import type { AdminMethod, AdminRequest, AdminResult } from "../protocol/admin.ts";
import { formatDuration } from "../protocol/duration.ts";
import { FleetError, fromOutcome, messageOf, type Outcome } from "../protocol/errors.ts";
import { LIMITS } from "../protocol/limits.ts";
import type { Connection } from "./connection.ts";

export type Call = <Method extends AdminMethod>(
  method: Method,
  request: AdminRequest<Method>,
) => Promise<AdminResult<Method>>;

export interface Bounds {
  timeout: number;
  signal?: AbortSignal | undefined;
}

type Remote = Record<AdminMethod, (request: unknown) => Promise<Outcome<never>> & Disposable> & Disposable;

export function callOverHttp(connection: Connection, bounds: Bounds): Call {
  return (method, request) =>
    withinBounds(connection, bounds, (signal) => {
      const { transport, delivered } = batchTransport((body) => connection.post(body, signal));
      const unanswered = delivered.then(() =>
        Promise.reject(connection.unreachable("the answer was incomplete")),
      );
      return Promise.race([invoke(connection, remoteOn(transport), method, request), unanswered]);
    });
}

export interface SocketCalls {
  call: Call;
  close(): void;
}

interface SharedSocket {
  socket: WebSocket;
  remote: Remote;
  users: number;
}

/** The socket that each connection's next iterator may join. */
const openSockets = new WeakMap<Connection, SharedSocket>();

/** A client's iterators share one WebSocket, which closes with the last of them. */
export async function callOverSocket(connection: Connection, bounds: Bounds): Promise<SocketCalls> {
  const shared = joinSocket(connection, await connection.network.socketOpener());
  const retire = (): void => {
    if (openSockets.get(connection) === shared) openSockets.delete(connection);
  };
  return {
    async call(method, request) {
      try {
        return await withinBounds(connection, bounds, () =>
          invoke(connection, shared.remote, method, request),
        );
      } catch (error) {
        // Stop using the socket: it is broken, or the abandoned call still counts against its limit of calls.
        retire();
        throw error;
      }
    },
    close() {
      if (--shared.users > 0) return;
      retire();
      shared.remote[Symbol.dispose]();
      shared.socket.close();
    },
  };
}

function joinSocket(connection: Connection, open: () => WebSocket): SharedSocket {
  let shared = openSockets.get(connection);
  if (
    shared === undefined ||
    shared.users >= LIMITS.adminCalls / 2 ||
    shared.socket.readyState > shared.socket.OPEN
  ) {
    const socket = open();
    shared = { socket, remote: remoteOn(new WebSocketTransport(socket as never)), users: 0 };
    openSockets.set(connection, shared);
  }
  shared.users += 1;
  return shared;
}

function remoteOn(transport: RpcTransport): Remote {
  return new RpcSession(transport).getRemoteMain() as unknown as Remote;
}

/** Cap'n Web's own batch client uses the global `fetch`, which ignores proxies and drops error bodies. */
function batchTransport(post: (body: string) => Promise<string>): {
  transport: RpcTransport;
  delivered: Promise<unknown>;
} {
  const outgoing: string[] = [];
  const incoming = nextTurn().then(async () => (await post(outgoing.join("\n"))).split("\n"));
  const transport: RpcTransport = {
    send: (message) => void outgoing.push(message),
    // Leave the session to the garbage collector. Ending it with an error would load Node's fetch classes.
    receive: async () => (await incoming).shift() || new Promise<never>(() => {}),
  };
  return { transport, delivered: incoming.then(() => nextTurn()) };
}

async function invoke(
  connection: Connection,
  remote: Remote,
  method: AdminMethod,
  request: unknown,
): Promise<never> {
  const outcome = await Promise.resolve(remote[method](request)).catch((error: unknown) => {
    if (error instanceof FleetError) throw error;
    if (!/is not a function/.test(messageOf(error))) throw connection.unreachable(error);
    const hint = "Upgrade cf-fleetctl in the Worker's project and deploy it.";
    throw new FleetError("incompatible", `The fleet is too old to know the call "${method}".`, hint);
  });
  return fromOutcome(outcome);
}

async function withinBounds<T>(
  connection: Connection,
  { timeout, signal }: Bounds,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const { promise: aborted, reject } = Promise.withResolvers<never>();
  const abort = (reason: unknown): void => {
    reject(reason);
    controller.abort(reason);
  };
  const onSignal = (): void => abort(signal?.reason);
  const timer = setTimeout(
    () => abort(connection.unreachable(`no answer in ${formatDuration(timeout)}`)),
    timeout,
  );
  signal?.addEventListener("abort", onSignal);
  try {
    return await Promise.race([aborted, work(controller.signal)]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onSignal);
  }
}
