// After a deploy the platform leaves a busy object on its old code, and resets it at a deadline whatever
// it is doing. A fleet's objects always look busy, so each picks a harmless moment and restarts itself.
import { SECOND } from "../protocol/duration.ts";

const KEY = "fleet:restart";
const FIRST_PAUSE = 2 * SECOND;

interface Attempt {
  /** The Worker version that the object ran. Older releases did not store it. */
  from?: string;
  version: string;
  tries: number;
  at: number;
}

export interface CodeUpdate {
  own: string | null;
  /** The Worker version that a restart should bring. */
  wanted: string | null;
  /** The most time between restarts that bring nothing. */
  longestPause: number;
  isHarmless(): boolean;
}

/**
 * Restarts the object, and so does not return, if it should run another Worker version. In a gradual deployment
 * it may come back as it was. Only a repeat of that same move waits, so a deploy or a rollback never does.
 */
export async function restartIfBehind(
  ctx: DurableObjectState,
  { own, wanted, longestPause, isHarmless }: CodeUpdate,
): Promise<void> {
  if (own === null || wanted === null || own === wanted || !isHarmless()) return;
  const now = Date.now();
  const last = ctx.storage.kv.get<Attempt>(KEY);
  const { tries = 0, at = -Infinity } = last?.from === own && last.version === wanted ? last : {};
  if (now - at < Math.min(FIRST_PAUSE * 2 ** (tries - 1), longestPause)) return;
  ctx.storage.kv.put<Attempt>(KEY, { from: own, version: wanted, tries: tries + 1, at: now });
  await ctx.storage.setAlarm(now + SECOND / 2);
  await ctx.storage.sync();
  if (isHarmless()) ctx.abort(`Restarting to run Worker version ${wanted}.`);
}
