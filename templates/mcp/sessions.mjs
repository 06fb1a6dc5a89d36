// Clients of the protocol's 2025 revisions open a session, and name it in the mcp-session-id header.
import { randomUUID } from "node:crypto";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/server";
import { createMcpServer } from "./tools.mjs";

/** Many clients leave without ending their session. Keep this equal to SESSION_TTL in the wrangler config. */
const IDLE_TIMEOUT = 30 * 60_000;

const sessions = new Map();

export async function handleSessionRequest(request) {
  const id = request.headers.get("mcp-session-id");
  // A new transport opens a session if the request is an `initialize`, and refuses anything else.
  const transport = id === null ? await createTransport() : sessions.get(id)?.transport;
  if (transport) return transport.handleRequest(request);
  const error = { code: -32001, message: "Session not found" };
  return Response.json({ jsonrpc: "2.0", error, id: null }, { status: 404 });
}

async function createTransport() {
  const transport = new WebStandardStreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized(id) {
      const session = { transport, openRequests: 0 };
      const closeIfIdle = () => session.openRequests === 0 && transport.close();
      session.idleTimer = setTimeout(closeIfIdle, IDLE_TIMEOUT);
      sessions.set(id, session);
    },
  });
  transport.onclose = () => {
    clearTimeout(sessions.get(transport.sessionId)?.idleTimer);
    sessions.delete(transport.sessionId);
  };
  await createMcpServer({ hasSession: true }).connect(transport);
  return transport;
}

/** Keeps the request's session, if it has one, from counting as idle until the response has ended. */
export function trackActivity(request, response) {
  const session = sessions.get(request.headers["mcp-session-id"]);
  if (!session) return;
  session.openRequests++;
  response.on("close", () => {
    session.openRequests--;
    session.idleTimer.refresh();
  });
}

export function closeSessions() {
  return Promise.all([...sessions.values()].map(({ transport }) => transport.close()));
}
