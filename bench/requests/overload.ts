// Three times as many requests as the fleet can serve, from clients that give up after three seconds.
//
// Two containers have two slots each, and the app takes 200 ms, so the fleet can answer 20 requests a second. An
// answer is useful if it comes before its client gives up. Afterwards the load falls to a quarter of the capacity,
// and service counts as normal from the moment after which every request is answered within 450 ms, which allows for
// waiting behind one other request.
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startRuntime } from "../../e2e/support/runtime.ts";
import { printTable, verdict } from "../report.ts";

const FIXTURES = path.resolve(import.meta.dirname, "../../e2e/fixtures");
const WORK = 200;
const CAPACITY = 20;
const PATIENCE = 3000;
const NORMAL_TIME = 450;
const OVERLOAD_TIME = 30_000;
const RECOVERY_TIME = 12_000;

interface Result {
  sentAt: number;
  endedAt: number;
  isUseful: boolean;
}

/** Open-loop load: requests are sent by the clock, whatever became of the earlier ones. */
async function offer(url: string, perSecond: number, duration: number): Promise<Promise<Result>[]> {
  const began = performance.now();
  const results: Promise<Result>[] = [];
  for (let at = 0; at < duration; at += 1000 / perSecond) {
    await sleep(Math.max(0, began + at - performance.now()));
    const sentAt = performance.now();
    const answer = fetch(url).then(async (response) => {
      await response.arrayBuffer();
      const endedAt = performance.now();
      return { sentAt, endedAt, isUseful: response.ok && endedAt - sentAt <= PATIENCE };
    });
    results.push(answer);
  }
  return results;
}

async function measure(isLeavingSeen: boolean): Promise<Record<string, string>> {
  const vars = { MIN_CONTAINERS: "2", MAX_CONTAINERS: "2", MAX_CONNECTIONS_PER_CONTAINER: "2" };
  const main = path.join(FIXTURES, "impatient-worker.ts");
  const runtime = await startRuntime({
    server: path.join(FIXTURES, "app/server.mjs"),
    workers: {
      fleet: {
        main,
        app: "App",
        policy: "durable_object",
        objects: { FLEET_COORDINATOR: "FleetCoordinator" },
        vars,
      },
    },
  });
  try {
    const url = `${runtime.urls.fleet}/work?ms=${WORK}${isLeavingSeen ? `&patience=${PATIENCE}` : ""}`;
    await Promise.all(await offer(url, CAPACITY / 2, 3000));
    const overload = await offer(url, 3 * CAPACITY, OVERLOAD_TIME);
    const end = performance.now();
    const after = await Promise.all(await offer(url, CAPACITY / 4, RECOVERY_TIME));
    const useful = (await Promise.all(overload)).filter(
      ({ isUseful, endedAt }) => isUseful && endedAt <= end,
    );
    const share = useful.length / ((CAPACITY * OVERLOAD_TIME) / 1000);
    const lastSlow = after.findLast(
      ({ isUseful, sentAt, endedAt }) => !isUseful || endedAt - sentAt > NORMAL_TIME,
    );
    const normalAfter = ((lastSlow?.endedAt ?? end) - end) / 1000;
    return {
      "clients that give up": isLeavingSeen ? "abort their signal" : "are not noticed",
      "useful share of capacity": `${share.toFixed(2)} (at least 0.90: ${verdict(share >= 0.9)})`,
      "normal again after": `${normalAfter.toFixed(1)} s (at most 5: ${verdict(normalAfter <= 5)})`,
    };
  } finally {
    await runtime.close();
  }
}

export async function overload(): Promise<void> {
  printTable("Three times the capacity", [await measure(true), await measure(false)]);
}
