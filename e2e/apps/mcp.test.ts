import { ElicitRequestSchema, LoggingMessageNotificationSchema } from "@modelcontextprotocol/sdk/types.js";
import { expect, test } from "vitest";
import { connectToMcp, openMcpSession } from "./clients/mcp.ts";
import { describeSessions, times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";

const site = useSite("mcp");

describeSessions("MCP sessions", site, connectToMcp(1));

test("progress, a question to the client and a message outside any request all arrive", () =>
  site.compare(
    async (url) => {
      const { client, call, close } = await openMcpSession(url, 1, { capabilities: { elicitation: {} } });
      const progress = [];
      const logs = [];
      client.setRequestHandler(ElicitRequestSchema, () => ({ action: "accept", content: { name: "Ada" } }));
      client.setNotificationHandler(LoggingMessageNotificationSchema, ({ params }) => logs.push(params.data));
      await client.callTool({ name: "work", arguments: { steps: 3 } }, undefined, {
        onprogress: (report) => progress.push(report.progress),
      });
      const greeting = await call("interview");
      // The server drops such a message until the client's stream is open, which the client does not announce.
      await expect.poll(() => call("announce").then(() => logs.length)).toBeGreaterThan(0);
      await close();
      return { progress, greeting, log: logs[0] };
    },
    { progress: [1, 2, 3], greeting: "Hello, Ada!", log: "news" },
  ));

test("a session that has ended gets the app's 404, which tells a client to open a new one", () =>
  site.compare(
    async (url) => {
      const { transport, close } = await openMcpSession(url, 1);
      const headers = { "mcp-session-id": transport.sessionId, accept: "text/event-stream" };
      await close();
      const response = await fetch(`${url}/mcp`, { headers });
      return { status: response.status, body: await response.json() };
    },
    { status: 404, body: { error: { message: "Session not found" } } },
  ));

test("clients of version 2 of the SDK that first ask for the newest protocol fall back to a session", () =>
  site.compare(
    (url) =>
      Promise.all(
        times(6, async () => {
          const { call, close } = await openMcpSession(url, 2, { versionNegotiation: { mode: "auto" } });
          const counts = [await call("count"), await call("count")];
          await close();
          return counts;
        }),
      ),
    times(6, () => ["1", "2"]),
  ));
