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
  async function expectSessionsToEnd() {
    if (endsByTtl) await site.fleet.client.scale({ set: { sessionTtl: "1s" } });
    await expect.poll(() => containersInUse(site.fleet)).toEqual([]);
  }

  /** Clients on all three containers. */
  async function gather() {
    site.logOnFailure();
    const crowd = new Crowd(site.fleet.url, connect, pause);
    await crowd.join(CLIENTS);
    await expect.poll(() => containersInUse(site.fleet)).toHaveLength(3);
    return { crowd, fleet: site.fleet, used: await containersInUse(site.fleet) };
  }

  async function dismiss(crowd: Crowd) {
    await crowd.leave();
    await expectSessionsToEnd();
  }

  /** The clients that joined later stay, unless a short SESSION_TTL could end their sessions too. */
  const endFirstSessions = (crowd: Crowd) => (endsByTtl ? dismiss(crowd) : crowd.leave(CLIENTS));

  describe(name, () => {
    beforeEach(async () => {
      await expectSessionsToEnd();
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

    test("a scale-down stops an empty container at once, and the others when their sessions end", async () => {
      const { crowd, fleet, used } = await gather();
      await fleet.client.scale({ set: { minContainers: 4, maxContainers: 4 } });
      await fleet.untilReady(4);
      await fleet.client.scale({ set: { minContainers: 1 } });
      await expect.poll(() => idsOf(fleet)).toEqual(used);
      await crowd.expectProgress();
      expect(await idsOf(fleet)).toEqual(used);

      await dismiss(crowd);
      await fleet.untilReady(1);
    });

    test("a drain waits for the sessions, and new clients go elsewhere", async () => {
      const { crowd, fleet, used } = await gather();
      const [drained] = used;
      const stickySessions = async () =>
        (await fleet.stats()).containers.find(({ id }) => id === drained).stickySessions;
      const before = await stickySessions();
      await fleet.client.drain({ ids: [drained] });
      await crowd.join(3);
      await crowd.expectProgress();
      expect(await idsOf(fleet, "draining")).toEqual([drained]);
      expect(await stickySessions()).toBe(before);

      await endFirstSessions(crowd);
      await expect.poll(() => idsOf(fleet)).not.toContain(drained);
      await crowd.expectProgress();
      await dismiss(crowd);
    });

    test("a rollout waits for the sessions, and then replaces every container", async () => {
      const { crowd, fleet, used } = await gather();
      await fleet.client.scale({ set: { maxContainers: 6 } });
      await fleet.client.restart();
      await expect.poll(() => idsOf(fleet, "draining")).toEqual(used);
      await crowd.join(3);
      await crowd.expectProgress();
      expect(await idsOf(fleet, "draining")).toEqual(used);

      await endFirstSessions(crowd);
      await fleet.until({ rollout: null });
      expect((await idsOf(fleet)).filter((id) => used.includes(id))).toEqual([]);
      await crowd.expectProgress();
      await dismiss(crowd);
    });
  });
}
