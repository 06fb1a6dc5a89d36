import { createServer } from "node:http";
import { originValidation, toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, isLegacyRequest } from "@modelcontextprotocol/server";
import { closeSessions, handleSessionRequest, trackActivity } from "./sessions.mjs";
import { createMcpServer } from "./tools.mjs";

const { PORT = "8080", HOST = "0.0.0.0", FLEET_CONTAINER_ID = "outside a fleet" } = process.env;

// Web pages may call the server only from these hosts. Other clients send no Origin, and pass.
const checkOrigin = originValidation(["localhost", "127.0.0.1"]);

// Since its 2026-07-28 revision the protocol has no sessions. Clients of both kinds use the same URL.
const stateless = createMcpHandler(() => createMcpServer({ hasSession: false }), { legacy: "reject" });
const handleMcp = toNodeHandler({
  fetch: async (request) =>
    (await isLegacyRequest(request)) ? handleSessionRequest(request) : stateless.fetch(request),
});

const server = createServer((request, response) => {
  const [path] = request.url.split("?");
  if (path === "/mcp") {
    if (!checkOrigin(request, response)) return;
    trackActivity(request, response);
    if (request.method === "GET") sendHeadersAtOnce(response);
    handleMcp(request, response);
  } else if (path === "/") response.end(`Hello from ${FLEET_CONTAINER_ID}. The MCP endpoint is /mcp.\n`);
  else if (path === "/health") response.end("ok\n");
  else response.writeHead(404).end("Not found\n");
});

// Node keeps a stream's headers back until its first event, and until then the request looks unanswered.
function sendHeadersAtOnce(response) {
  const writeHead = response.writeHead.bind(response);
  response.writeHead = (...args) => {
    writeHead(...args).flushHeaders();
    return response;
  };
}

// The fleet lets a container's sessions end before it sends SIGTERM. The platform may not.
process.on("SIGTERM", async () => {
  await Promise.all([closeSessions(), stateless.close()]);
  process.exit(0);
});

// The platform reuses connections and closes them itself. Closing one here can fail a request on its way.
server.keepAliveTimeout = 0;
server.listen(Number(PORT), HOST, () => console.log(`Listening on ${HOST}:${PORT}`));
