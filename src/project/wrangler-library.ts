import { createRequire } from "node:module";

/**
 * Calls wrangler's library, which takes a second or so to load, and keeps it quiet. It would announce a
 * redirect on stdout, which is for results, and a proxy in colour, even into a pipe.
 */
export function withWrangler<T>(work: (wrangler: typeof import("wrangler")) => T): T {
  const level = process.env.WRANGLER_LOG;
  process.env.WRANGLER_LOG = "none";
  try {
    return work(createRequire(import.meta.url)("wrangler"));
  } finally {
    if (level === undefined) delete process.env.WRANGLER_LOG;
    else process.env.WRANGLER_LOG = level;
  }
}
