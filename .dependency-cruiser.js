// Which way imports may point in src/. `npm run lint` checks it, type imports and `import()` included.

const OPERATE = ["client", "ui", "project", "cloudflare", "target"];

/** What each folder may import, besides itself and `protocol`. A folder names only those above it. */
const FOLDERS = {
  protocol: [],
  core: [],
  worker: ["core"],
  client: [],
  ui: ["client"],
  project: [],
  cloudflare: ["core", "client", "project"],
  target: ["core", "client", "ui", "project", "cloudflare"],
  init: ["ui", "project"],
  simulate: ["core", "client", "ui"],
  local: OPERATE,
  operate: OPERATE,
  gate: [...OPERATE, "core"],
  doctor: [...OPERATE, "local"],
  deploy: [...OPERATE, "core", "gate", "doctor"],
  delete: [...OPERATE, "operate"],
};

/** These two count as one, and may import every folder but `worker`. */
const CLI = ["cli", "commands"];

/** Each part of core/fleet may import only the parts before it. */
const FLEET_PARTS = ["containers", "rollout", "scaling", "placement"];

/** Two files may import each other if they are listed here. A longer circle is never allowed. */
const PAIRS = [
  "^src/commands/(index|completion)[.]ts$",
  "^src/core/fleet/(parts|orders)[.]ts$",
  "^src/deploy/(deploy|recovery)[.]ts$",
];

const within = (folders, parent = "src") => `^${parent}/(${folders.join("|")})/`;

const rules = [
  { name: "no-circle", from: { pathNot: PAIRS }, to: { circular: true } },
  ...PAIRS.map((pair) => ({
    name: "no-long-circle",
    from: { path: pair },
    to: { circular: true, via: { pathNot: pair } },
  })),
  ...Object.entries(FOLDERS).map(([folder, allowed]) => ({
    name: `imports-of-${folder}`,
    from: { path: within([folder]) },
    to: { path: "^src/", pathNot: within([folder, "protocol", ...allowed]) },
  })),
  { name: "imports-of-cli", from: { path: within(CLI) }, to: { path: within(["worker"]) } },
  {
    name: "no-mock-in-production",
    from: { pathNot: within(["worker/testing"]) },
    to: { path: within(["worker/testing"]) },
  },
  {
    name: "folder-not-listed",
    from: {},
    to: { path: "^src/", pathNot: within([...Object.keys(FOLDERS), ...CLI]) },
  },
  ...FLEET_PARTS.slice(0, -1).map((part, index) => ({
    name: `imports-of-fleet-${part}`,
    from: { path: within([part], "src/core/fleet") },
    to: { path: within(FLEET_PARTS.slice(index + 1), "src/core/fleet") },
  })),
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: "error" })),
  options: { includeOnly: "^src/", tsPreCompilationDeps: true },
};
