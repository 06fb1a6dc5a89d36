// After a deploy the platform leaves a busy object on its old code, and resets it at a deadline whatever
// it is doing. A fleet's objects always look busy, so each picks a harmless moment and restarts itself.
import { HOUR, SECOND } from "../protocol/duration.ts";

const KEY = "fleet:restart";
const FIRST_PAUSE = 2 * SECOND;

interface Attempt {
  version: string;
  tries: number;
  at: number;
}

/**
 * Restarts the object, and so does not return, if a peer runs another Worker version. That peer may be
 * the one that is behind, as in a gradual deployment, so attempts for one version grow ever rarer.
 */
export async function restartIfBehind(
  ctx: DurableObjectState,
  versions: { own: string | null; peer: string | null },
  isHarmless: () => boolean,
): Promise<void> {
  const { own, peer } = versions;
  if (own === null || peer === null || own === peer || !isHarmless()) return;
  const now = Date.now();
  const last = ctx.storage.kv.get<Attempt>(KEY);
  const tries = last?.version === peer ? last.tries : 0;
  if (last && now - last.at < Math.min(FIRST_PAUSE * 2 ** tries, HOUR)) return;
  ctx.storage.kv.put<Attempt>(KEY, { version: peer, tries: tries + 1, at: now });
  await ctx.storage.setAlarm(now + SECOND / 2);
  await ctx.storage.sync();
  if (isHarmless()) ctx.abort(`Restarting to run Worker version ${peer}.`);
}
