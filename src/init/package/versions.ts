import own from "../../../package.json" with { type: "json" };

export const VITEST_PLUGIN = "@cloudflare/vitest-plugin";

// Wrangler's range is closed, because `dev` patches its source and speaks its runtime's private protocol.
const [oldestWrangler = "", newestWrangler = ""] = own.dependencies.wrangler.split(" - ");

/** Cloudflare's tools that read the wrangler config, and the versions of each that fleetctl is tested with. */
export const TOOLS = {
  wrangler: { oldest: oldestWrangler, newest: newestWrangler },
  [VITEST_PLUGIN]: { oldest: "1.3.4", newest: own.devDependencies[VITEST_PLUGIN] },
  "@cloudflare/vite-plugin": { oldest: "1.70.2", newest: "1.70.2" },
};

export function isOlder(version: string, than: string): boolean {
  return version.localeCompare(than, "en", { numeric: true }) < 0;
}
