// The tokens of a deployed fleet.
import { type ProjectArgs, requireProject } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { readTarget } from "./saved.ts";

export const ADMIN_SECRET = "FLEET_ADMIN_TOKEN";
export const READ_SECRET = "FLEET_READ_TOKEN";

export function checkedToken(typed: unknown): string {
  const token = typeof typed === "string" ? typed.trim() : "";
  if (/^[\x20-\x7e]+$/.test(token)) return token;
  const hint = "A token is one line of printable ASCII.";
  throw new FleetError("usage", "The token is empty or has characters that a header cannot carry.", hint);
}

interface ShownToken {
  token: string;
  kind: "dev" | "deployed";
  url: string | null;
}

/** Cloudflare never gives a secret back, so this is only what was saved here. */
export function savedToken(
  args: ProjectArgs & { local?: boolean | undefined; read?: boolean | undefined },
): ShownToken {
  const project = requireProject(args);
  const deployed = args.local ? undefined : readTarget(project, "deployed");
  const saved = deployed ?? readTarget(project, "dev");
  const token = args.read ? saved?.readToken : saved?.token;
  if (token !== undefined) return { token, kind: deployed ? "deployed" : "dev", url: saved?.url ?? null };
  const hint = args.read
    ? "Make one with `fleetctl token rotate --read`."
    : args.local
      ? "`fleetctl dev` makes one."
      : "Run this where the fleet was first deployed, or replace the token with `fleetctl token rotate`.";
  throw new FleetError(
    "not_found",
    `No ${args.read ? "read" : "admin"} token is saved for this project.`,
    hint,
  );
}
