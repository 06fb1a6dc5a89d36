// A stateful server on version 1 of the SDK. The mcp template is one on version 2.
import { randomUUID } from "node:crypto";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { isInitializeRequest } from "@modelcontextprotocol/sdk/types.js";
import express from "express";
import { z } from "zod";

const text = (value) => ({ content: [{ type: "text", text: String(value) }] });

function createServer() {
  const server = new McpServer({ name: "example", version: "1.0.0" }, { capabilities: { logging: {} } });
  let count = 0;
  server.registerTool("count", {}, () => text(++count));
  server.registerTool("work", { inputSchema: { steps: z.number() } }, async ({ steps }, extra) => {
    for (let progress = 1; progress <= steps; progress++) {
      const params = { progressToken: extra._meta.progressToken, progress, total: steps };
      await extra.sendNotification({ method: "notifications/progress", params });
    }
    return text("done");
  });
  server.registerTool("interview", {}, async ({ requestId }) => {
    const requestedSchema = { type: "object", properties: { name: { type: "string" } } };
    const { content } = await server.server.elicitInput(
      { message: "Who are you?", requestedSchema },
      { relatedRequestId: requestId },
    );
    return text(`Hello, ${content.name}!`);
  });
  server.registerTool("announce", {}, async () => {
    await server.sendLoggingMessage({ level: "info", data: "news" });
    return text("sent");
  });
  return server;
}

const transports = new Map();
const app = express();
app.use(express.json());

app.all("/mcp", async (request, response) => {
  const id = request.headers["mcp-session-id"];
  let transport = transports.get(id);
  if (!id && isInitializeRequest(request.body)) {
    transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => transports.set(id, transport),
    });
    transport.onclose = () => transports.delete(transport.sessionId);
    await createServer().connect(transport);
  }
  if (transport) return transport.handleRequest(request, response, request.body);
  const error = { code: -32001, message: "Session not found" };
  response.status(id ? 404 : 400).json({ jsonrpc: "2.0", error, id: null });
});

app.listen(process.env.PORT ?? 3000, process.env.HOST);
