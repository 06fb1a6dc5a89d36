import type { Drop } from "./callers.ts";
import type { Fault } from "./faults.ts";
import type { Exchange } from "./requests.ts";
import type { World } from "./world.ts";

/** What happened during a fault that must never happen, by kind. */
export function brokenPromises(world: World, fault: Fault, exchanges: Exchange[], drops: Drop[]) {
  const { harmed, callers } = world;
  const arrivals = world.arrivals();
  const served = exchanges.filter(({ ok }) => ok);
  const hasSoundHome = ({ home }: Exchange) => home !== undefined && !harmed.has(home);

  /** It failed with a container that was harmed, or was turned away unseen for a cause that the fault gives. */
  function isExcused({ id, container, status, retryAfter, body }: Exchange) {
    if (status !== 503) return harmed.has(container ?? arrivals.get(id)?.[0] ?? "");
    return (
      !arrivals.has(id) && Number(retryAfter) > 0 && fault.excuses?.includes(JSON.parse(body).error.code)
    );
  }

  const findings = {
    "sockets cut on other containers": drops.filter(({ container }) => !harmed.has(container)),
    "messages lost or out of order": callers
      .filter(({ garbled }) => garbled > 0)
      .map(({ session }) => session),
    "known sessions not served": exchanges.filter((sent) => !sent.ok && hasSoundHome(sent)),
    "sessions split": served.filter((sent) => hasSoundHome(sent) && sent.container !== sent.home),
    "requests that failed without cause": exchanges.filter((sent) => !sent.ok && !isExcused(sent)),
    "requests that reached the app twice": [...arrivals].filter(([, seen]) => seen.length > 1),
    "answers that the ledger lacks": served.filter(
      ({ id, container }) => !arrivals.get(id)?.includes(`${container}`),
    ),
  };
  return Object.fromEntries(Object.entries(findings).filter(([, cases]) => cases.length > 0));
}
