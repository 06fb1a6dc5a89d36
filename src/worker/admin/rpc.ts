// Cap'n Web for the admin methods, by HTTP batch and by WebSocket, within bounds.
import { newHttpBatchRpcResponse, RpcSession, WebSocketTransport } from "capnweb";
import { type AdminMethod, READ_METHODS } from "../../protocol/admin.ts";
import { HOUR } from "../../protocol/duration.ts";
import { FleetError, messageOf, type Outcome, toOutcome } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { Env } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import { callAdmin } from "../routing/coordinator-calls.ts";
import type { Access } from "../tokens.ts";
import { declaredLength } from "../wire.ts";
import { ADMIN_METHODS, readRequest } from "./requests.ts";

export interface Grant {
  env: Env;
  definition: Definition;
  access: Access;
}

const OPTIONS = { limits: { maxDepth: LIMITS.adminNesting, maxMessageSize: LIMITS.adminBodyBytes } };
/** A call is a push, a pull and a release. */
const MESSAGES_PER_CALL = 3;
/** Clients reconnect. This keeps a socket under the platform's subrequest limit, and ends a rotated token. */
const SOCKET_LIMITS = { calls: 5000, age: HOUR };
const POLICY_VIOLATION = 1008;
const GOING_AWAY = 1001;

/** Plain functions, so that nothing else can be reached. `admit` throws to refuse a call. */
function methodsFor({ env, definition, access }: Grant, admit: () => void): object {
  const call = (method: AdminMethod, request: unknown): Promise<Outcome<unknown>> =>
    toOutcome(() => {
      admit();
      if (access === "read" && !READ_METHODS.includes(method)) {
        throw new FleetError(
          "forbidden",
          `The read-only token cannot call ${method}.`,
          "Use FLEET_ADMIN_TOKEN.",
        );
      }
      return callAdmin(env, definition, method, readRequest(method, request));
    });
  // The result of a Workers RPC carries a disposer, which is not for sending on.
  return Object.fromEntries(
    ADMIN_METHODS.map((method) => [
      method,
      async (request: unknown) => structuredClone(await call(method, request)),
    ]),
  );
}

function tooManyCalls(): FleetError {
  return new FleetError("limit", `A batch can have ${LIMITS.adminCalls} calls.`, "Send several batches.");
}

export async function serveBatch(request: Request, grant: Grant): Promise<Response> {
  const body = await readBody(request);
  if (body.split("\n").length > LIMITS.adminCalls * MESSAGES_PER_CALL) throw tooManyCalls();
  // One message can ask for many calls, through `map`.
  let calls = 0;
  const methods = methodsFor(grant, () => {
    if (++calls > LIMITS.adminCalls) throw tooManyCalls();
  });
  try {
    return await newHttpBatchRpcResponse(
      new Request(request.url, { method: "POST", body }),
      methods,
      OPTIONS,
    );
  } catch (error) {
    const message = `The body is not a valid Cap'n Web batch: ${messageOf(error).slice(0, 200)}`;
    throw new FleetError("usage", message, "Use cf-fleetctl/client, or GET the stats route.");
  }
}

async function readBody(request: Request): Promise<string> {
  const checkLength = (length: number): void => {
    if (length <= LIMITS.adminBodyBytes) return;
    throw new FleetError(
      "limit",
      `An admin request can have ${LIMITS.adminBodyBytes} bytes.`,
      "Send less at once.",
    );
  };
  checkLength(declaredLength(request.headers) ?? 0);
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of request.body ?? []) {
    length += chunk.length;
    checkLength(length);
    chunks.push(chunk);
  }
  return new Blob(chunks).text();
}

export function serveSocket(grant: Grant): Response {
  const { 0: client, 1: socket } = new WebSocketPair();
  const expiresAt = Date.now() + SOCKET_LIMITS.age;
  let calls = 0;
  const closeIf = (isDue: boolean, code: number, reason: string): void => {
    if (!isDue) return;
    if (socket.readyState === WebSocket.OPEN) socket.close(code, reason);
    throw new FleetError("unreachable", reason);
  };
  // Answers that a client neither reads nor releases would pile up here.
  const checkBacklog = (): void =>
    closeIf(
      socket.bufferedAmount > LIMITS.adminBacklogBytes || session.getStats().exports > LIMITS.adminCalls + 1,
      POLICY_VIOLATION,
      `A socket can have ${LIMITS.adminCalls} calls whose answers have not been read.`,
    );
  const methods = methodsFor(grant, () => {
    closeIf(
      ++calls > SOCKET_LIMITS.calls || Date.now() > expiresAt,
      GOING_AWAY,
      "The socket is due for renewal.",
    );
  });
  socket.accept();
  const transport = new WebSocketTransport(socket);
  const session: RpcSession = new RpcSession(
    {
      send: (message: string) => transport.send(message),
      abort: (reason: unknown) => transport.abort(reason),
      async receive(): Promise<string> {
        const message = await transport.receive();
        checkBacklog();
        return message;
      },
    },
    methods,
    OPTIONS,
  );
  return new Response(null, { status: 101, webSocket: client });
}
