// What every app that keeps state for its clients must come through.
import { beforeEach, describe, expect, test } from "vitest";
import { type Connect, Crowd } from "./crowd.ts";
import type { Fleet, Site } from "./site.ts";

const CLIENTS = 9;

export const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));

/** The containers that have a client's connection or session. */
export async function containersInUse(fleet: Fleet): Promise<string[]> {
  const { containers } = await fleet.stats();
  return containers.filter((each) => each.connections > 0 || each.stickySessions > 0).map(({ id }) => id);
}

export async function idsOf(fleet: Fleet, state?: string): Promise<string[]> {
  const { containers } = await fleet.stats();
  return containers.filter((each) => state === undefined || each.state === state).map(({ id }) => id);
}

interface Options {
  /** The protocol has no goodbye, so only SESSION_TTL ends a session. */
  endsByTtl?: boolean;
  /** The time between two uses by one client, in milliseconds. */
  pause?: number;
}

export function describeSessions(
  name: string,
  site: Site,
  connect: Connect,
  { endsByTtl, pause }: Options = {},
) {
  const letSessionsExpire = () => site.fleet.client.scale({ set: { sessionTtl: "1s" } });

  /** Adds clients until all three containers have some. A gateway may not yet know the newest container. */
  async function spreadOut(crowd: Crowd): Promise<string[]> {
    await crowd.join(CLIENTS);
    while ((await containersInUse(site.fleet)).length < 3) {
      expect(crowd.size).toBeLessThan(2 * CLIENTS);
      await crowd.join(1);
      await crowd.expectProgress();
    }
    return containersInUse(site.fleet);
  }

  describe(name, () => {
    beforeEach(async () => {
      if (endsByTtl) await letSessionsExpire();
      await expect.poll(() => containersInUse(site.fleet)).toEqual([]);
      await site.fleet.client.scale({ reset: true });
      await site.fleet.untilReady(3);
      await site.fleet.expectNoLeaks();
    });

    test("each of nine clients keeps its session", () =>
      site.compare(
        (url) =>
          Promise.all(
            times(CLIENTS, async () => {
              const errors = [];
              const counts = [];
              const counter = await connect(url, (error) => errors.push(String(error)));
              while (counts.length < 5) counts.push(await counter.next());
              await counter.close();
              return { counts, errors };
            }),
          ),
        times(CLIENTS, () => ({ counts: [1, 2, 3, 4, 5], errors: [] })),
      ));

    test("sessions outlast a scale-down, a drain and a rollout, which finish when they end", async () => {
      const { fleet } = site;
      site.logOnFailure();
      const crowd = new Crowd(fleet.url, connect, pause);
      const used = await spreadOut(crowd);
      const early = crowd.size;

      // The scale-down can stop only the container that has no session.
      await fleet.client.scale({ set: { minContainers: 4, maxContainers: 6 } });
      await fleet.untilReady(4);
      await fleet.client.scale({ set: { minContainers: 1 } });
      await expect.poll(() => idsOf(fleet)).toEqual(used);
      await crowd.expectProgress();
      expect(await idsOf(fleet)).toEqual(used);

      await fleet.client.drain({ ids: [used[0]] });
      await crowd.expectProgress();
      expect(await idsOf(fleet, "draining")).toEqual([used[0]]);

      await fleet.client.restart();
      await expect.poll(() => idsOf(fleet, "draining")).toEqual(expect.arrayContaining(used));
      await crowd.join(3);
      await crowd.expectProgress();
      expect(await idsOf(fleet, "draining")).toEqual(expect.arrayContaining(used));

      // The late clients are on new containers and can stay, unless a short SESSION_TTL could end theirs too.
      await crowd.leave(endsByTtl ? crowd.size : early);
      if (endsByTtl) await letSessionsExpire();
      await fleet.until({ rollout: null });
      expect((await idsOf(fleet)).filter((id) => used.includes(id))).toEqual([]);
      await crowd.expectProgress();
      await crowd.leave();
    });
  });
}
