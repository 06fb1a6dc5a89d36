import path from "node:path";
import { LOOPBACK } from "../net.ts";

/** Credentials for the fleet and the account, and addresses that are meant for something else. */
const NOT_INHERITED = /^(FLEETCTL_|FLEET_|CLOUDFLARE_|CF_|WRANGLER_|HOSTNAME$|PORT$|PORT_\d+$)/;
const ANY_ADDRESS = new Set(["0.0.0.0", "::", "[::]"]);

/** Reads NAME=VALUE pairs. */
export function readPairs(pairs: string[] = []): Record<string, string> {
  return Object.fromEntries(
    pairs.map((pair) => {
      const [name = "", ...value] = pair.split("=");
      return [name, value.join("=")];
    }),
  );
}

/**
 * An app's environment: the container's own variables over this process's, which local toolchains
 * need. `binFolder` is searched before this machine's PATH.
 */
export function appEnvironment(own: Record<string, string>, binFolder: string): Record<string, string> {
  const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name));
  return {
    ...Object.fromEntries(inherited),
    // Python buffers its output when that is a pipe.
    PYTHONUNBUFFERED: "1",
    ...own,
    HOST: own.HOST === undefined || ANY_ADDRESS.has(own.HOST) ? LOOPBACK : own.HOST,
    // Next.js listens on this one.
    ...(ANY_ADDRESS.has(own.HOSTNAME ?? "") && { HOSTNAME: LOOPBACK }),
    PATH: [own.PATH, binFolder, process.env.PATH].filter(Boolean).join(path.delimiter),
  };
}
