import * as v2 from "@modelcontextprotocol/client";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Connect } from "../support/crowd.ts";

const SDKS = { 1: { Client, StreamableHTTPClientTransport }, 2: v2 };

/** A connected client of that major version of the SDK. */
export async function openMcpSession(url: string, version: 1 | 2, options = {}) {
  const sdk = SDKS[version];
  const client = new sdk.Client({ name: "test", version: "1.0.0" }, options);
  const transport = new sdk.StreamableHTTPClientTransport(new URL("/mcp", url));
  await client.connect(transport);
  return {
    client,
    transport,
    call: async (name, args = {}) => (await client.callTool({ name, arguments: args })).content[0].text,
    async close() {
      await transport.terminateSession();
      // Closing aborts the client's own stream, which it reports as an error.
      client.onerror = undefined;
      await client.close();
    },
  };
}

export const connectToMcp =
  (version: 1 | 2): Connect =>
  async (url, onError) => {
    const { client, call, close } = await openMcpSession(url, version);
    client.onerror = onError;
    return { next: async () => Number(await call("count")), close };
  };
