import { parseArgs } from "node:util";
import { FleetError } from "../../protocol/errors.ts";

/** What `dev` has to know of the arguments that it hands to wrangler. */
export interface WranglerFlags {
  name: string | undefined;
  persistTo: string | undefined;
  envFiles: string[] | undefined;
  hasInspectorPort: boolean;
}

const LOCAL_ONLY = "`fleetctl dev` serves plain HTTP on loopback only, so leave it out.";
const OURS = "Give it to `fleetctl dev` itself, before the `--`.";
const REFUSED: Record<string, string> = {
  ip: LOCAL_ONLY,
  "inspector-ip": LOCAL_ONLY,
  "local-protocol": LOCAL_ONLY,
  remote: LOCAL_ONLY,
  port: OURS,
  var: OURS,
  config: OURS,
  env: OURS,
  cwd: OURS,
};

export function readWranglerFlags(args: string[]): WranglerFlags {
  const { values } = parseArgs({
    args,
    strict: false,
    options: {
      name: { type: "string" },
      "persist-to": { type: "string" },
      "env-file": { type: "string", multiple: true },
      config: { type: "string", short: "c" },
      env: { type: "string", short: "e" },
      remote: { type: "boolean", short: "r" },
    },
  });
  for (const [flag, hint] of Object.entries(REFUSED)) {
    if (flag in values) throw new FleetError("usage", `--${flag} cannot be passed on to wrangler.`, hint);
  }
  return {
    name: values.name?.toString(),
    persistTo: values["persist-to"]?.toString(),
    envFiles: values["env-file"]?.map(String),
    hasInspectorPort: "inspector-port" in values,
  };
}
