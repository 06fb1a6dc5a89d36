import { McpServer } from "@modelcontextprotocol/server";
import * as z from "zod";

const text = (value) => ({ content: [{ type: "text", text: String(value) }] });

/** Makes the server for one session, or for one request of a client that has no session. */
export function createMcpServer({ hasSession }) {
  const server = new McpServer({ name: "my-mcp-server", version: "1.0.0" });

  server.registerTool(
    "greet",
    { description: "Greets someone by name", inputSchema: z.object({ name: z.string() }) },
    ({ name }) => text(`Hello, ${name}!`),
  );

  if (hasSession) {
    // This lives in the container's memory. The fleet sends all of a session's requests to that container.
    let count = 0;
    server.registerTool("count", { description: "Counts how often this session has called it" }, () =>
      text(++count),
    );
  }

  return server;
}
