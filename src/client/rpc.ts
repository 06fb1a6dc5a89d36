// Cap'n Web over a Connection: one POST for one call, or one WebSocket for many.
import { RpcSession, type RpcTransport, WebSocketTransport } from "capnweb";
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
      const transport = batchTransport((body) => connection.post(body, signal));
      return invoke(connection, remoteOn(transport), method, request);
    });
}

interface SharedSocket {
  socket: ReturnType<Connection["openSocket"]>;
  remote: Remote;
  users: number;
}

/** The socket that each connection's next iterator may join. */
const openSockets = new WeakMap<Connection, SharedSocket>();

/** A client's iterators share one WebSocket, which closes with the last of them. */
export function callOverSocket(connection: Connection, bounds: Bounds): { call: Call; close(): void } {
  const shared = joinSocket(connection);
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
        // It is broken, or the fleet still holds the abandoned call against its limit.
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

function joinSocket(connection: Connection): SharedSocket {
  let shared = openSockets.get(connection);
  if (
    shared === undefined ||
    shared.users >= LIMITS.adminCalls / 2 ||
    shared.socket.readyState > shared.socket.OPEN
  ) {
    const socket = connection.openSocket();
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
function batchTransport(post: (body: string) => Promise<string>): RpcTransport {
  const outgoing: string[] = [];
  const incoming = new Promise(setImmediate).then(async () => (await post(outgoing.join("\n"))).split("\n"));
  return {
    send: (message) => void outgoing.push(message),
    receive: async () => (await incoming).shift() || Promise.reject(new Error("the answer was incomplete")),
  };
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
