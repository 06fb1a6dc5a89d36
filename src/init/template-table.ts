/** Files are paths under templates/. */
export interface Template {
  summary: string;
  /** Goes into container/. */
  app: string[];
  /** Declares the fleet, in syntax that is both TypeScript and JavaScript. */
  fleet: string;
  /** A new project's entry. Without one, the fleet's module is the entry. */
  entry?: string;
  vars?: Record<string, string | number>;
}

export const TEMPLATES = {
  node: {
    summary: "An HTTP and WebSocket server in Node",
    app: ["node/Dockerfile", "node/server.mjs", "node/websocket.mjs"],
    fleet: "common/fleet.ts",
  },
  python: {
    summary: "An HTTP server in Python",
    app: ["python/Dockerfile", "python/server.py"],
    fleet: "common/fleet.ts",
  },
  jobs: {
    summary: "Background jobs: 202, then progress over a WebSocket",
    app: ["node/Dockerfile", "jobs/server.mjs", "node/websocket.mjs"],
    fleet: "common/fleet.ts",
  },
  sandbox: {
    summary: "A container of its own for each session, from warm spares",
    app: ["node/Dockerfile", "sandbox/server.mjs"],
    fleet: "sandbox/fleet.ts",
    entry: "sandbox/index.ts",
    vars: { ROUTING_MODE: "session", HEADROOM: 2, SESSION_TTL: "30m", MIN_CONTAINERS: 0 },
  },
  mcp: {
    summary: "An MCP server over Streamable HTTP, with sessions",
    app: ["mcp/Dockerfile", "mcp/package.json", "mcp/server.mjs", "mcp/sessions.mjs", "mcp/tools.mjs"],
    fleet: "common/fleet.ts",
    vars: { SESSION_TTL: "30m" },
  },
  docker: {
    summary: "Your own Dockerfile, in any language",
    app: ["docker/Dockerfile"],
    fleet: "docker/fleet.ts",
  },
} satisfies Record<string, Template>;

export type TemplateName = keyof typeof TEMPLATES;

export const TEMPLATE_NAMES = Object.keys(TEMPLATES) as TemplateName[];
