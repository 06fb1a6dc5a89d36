import type { WranglerConfig } from "../project/config.ts";

const WRANGLER_DELAY_SECONDS = 300;

/** When a deploy restarts Durable Objects that are busy, with wrangler's default filled in. */
export function codeUpdateStrategy(config: WranglerConfig): { mode: string; max_delay?: number } {
  const strategy = config.durable_objects.code_update_strategy;
  if (strategy?.mode === "immediate") return { mode: "immediate" };
  return { mode: "deferred", max_delay: strategy?.max_delay ?? WRANGLER_DELAY_SECONDS };
}
