// Session ids that an app issues in its answers, and that its clients send back.
import { stickyKey } from "../../core/sticky.ts";
import { messageOf } from "../../protocol/errors.ts";
import { digestOf } from "../hex.ts";
import { declaredLength } from "../wire.ts";

type Id = string | null | undefined;

/** The app's answer. Reading its body delays it, and does not take the body from the client. */
export interface AppResponse {
  readonly status: number;
  readonly ok: boolean;
  readonly headers: Headers;
  /** For an answer that stays open, such as an event stream. */
  readonly body: ReadableStream<Uint8Array>;
  /** The first 64 KB at most. */
  text(): Promise<string>;
  json<T = unknown>(): Promise<T>;
}

/** `ended` can read the body of a request whose `Content-Length` is at most this. */
export const READABLE_REQUEST = 1024;

/** Tells the fleet how to find one kind of id. */
export interface AppSession {
  /** Names the kind in `tail` and in the logs. */
  name: string;
  /** The id that a request carries. It must not read the request's body. */
  sent(request: Request): Id;
  /** The id that an answer hands out. It is tied to the container before the answer leaves. */
  issued(response: AppResponse, request: Request): Id | Promise<Id>;
  /** Whether the request's session is over once this exchange is. Otherwise `SESSION_TTL` ends it. */
  ended?(response: AppResponse, request: Request): boolean | Promise<boolean>;
}

/** MCP's Streamable HTTP transport. */
const mcp: AppSession = {
  name: "mcp",
  sent: (request) => request.headers.get("mcp-session-id"),
  issued: (response) => (response.ok ? response.headers.get("mcp-session-id") : undefined),
  // A server that has no route for the optional GET stream answers 404 to it, and the session goes on.
  ended: ({ status, ok }, { method }) => (method !== "GET" && status === 404) || (method === "DELETE" && ok),
};

/** Every request of Engine.IO, the transport under socket.io, names its protocol version in the query. */
function engineQuery({ url }: Request): URLSearchParams | undefined {
  const query = url.includes("EIO=") ? new URL(url).searchParams : undefined;
  return query?.has("EIO") ? query : undefined;
}

const HANDSHAKE_ID = /"sid": ?"([^"]+)"/;
/** A `close` or `noop` packet at the end of a body, in the framing of protocol 4 or 3. */
const LAST_PACKET = /(?:^|\p{Cc}|1:)[16]$/u;

const socketIo: AppSession = {
  name: "socketio",
  sent: (request) => engineQuery(request)?.get("sid"),
  issued(response, request) {
    // A client that begins with a WebSocket makes no second request, and needs no tie.
    const isHandshake = response.status === 200 && engineQuery(request)?.has("sid") === false;
    return isHandshake ? response.text().then((text) => HANDSHAKE_ID.exec(text)?.[1]) : undefined;
  },
  async ended(response, request) {
    if (response.status === 101 || response.status === 400) return true;
    const packets = request.method === "POST" ? request : response;
    const isShort = (declaredLength(packets.headers) ?? Infinity) <= READABLE_REQUEST;
    return isShort && LAST_PACKET.test(await packets.text());
  },
};

export const BUILT_IN_SESSIONS: readonly AppSession[] = [mcp, socketIo];

/** The fleet's own cookie is one more kind of sticky session. */
export const COOKIE_KIND = "cookie";

export async function keyOf(kind: string, id: string): Promise<string> {
  return stickyKey(kind, await digestOf(id, 16));
}

/** The keys of the ids that the request carries. */
export async function sentKeys(request: Request, kinds: readonly AppSession[]): Promise<string[]> {
  const keys: string[] = [];
  for (const kind of kinds) {
    try {
      const id = kind.sent(request);
      if (id) keys.push(await keyOf(kind.name, id));
    } catch (error) {
      logHookFailure(kind, error);
    }
  }
  return keys;
}

/** The request goes on, as it would have without the hook. */
export function logHookFailure({ name }: AppSession, error: unknown): void {
  console.error({ message: `A hook of the app session "${name}" failed.`, cause: messageOf(error) });
}
