import { SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { Contract } from "../wire.ts";
import { isContractOf } from "./contract.ts";
import type { Check, CheckContext, Fields } from "./fields.ts";
import { AppClient } from "./http/client.ts";
import { describeProbe, describeStatus, type Probe, probeOf, statusOf } from "./probing.ts";

const CHECK_TIMEOUT = 5 * SECOND;
/** Pauses grow with the wait, so that a quick start is seen quickly and a slow one is not pestered. */
const PAUSES = { first: 20, growth: 1.2, longest: 250 };

function ask(context: CheckContext, port: number | undefined, probe: Probe): Promise<number> {
  // A check is repeated anyway.
  const app = new AppClient({ fetcher: () => context.port(port), resends: false });
  return statusOf(app, probe, CHECK_TIMEOUT).catch((error: unknown) => {
    throw new Error(`${describeProbe(probe, "got no answer")}: ${messageOf(error)}`);
  });
}

/** Ready once the port gives any HTTP answer. */
export function portResponding(port: number): Check {
  const check: Check<Fields> = (container, context) =>
    ask(context, port, probeOf(container.pingEndpoint ?? "/", context.headers));
  return Object.assign(check, { port });
}

/** Ready once a GET of the path gives 2xx. Liveness probes then ask the same. */
export function isHealthy(given: string, { port }: { port?: number } = {}): Check {
  const path = given.startsWith("/") ? given : `/${given}`;
  const check: Check<Fields> = async (_, context) => {
    const probe = probeOf(path, context.headers);
    const status = await ask(context, port, probe);
    if (status < 200 || status >= 300) throw new Error(describeStatus(probe, status));
  };
  return Object.assign(check, { port, path });
}

/** The class's own checks, unless it has moved on from the version that is starting. */
function checksFor(fields: Fields, contract: Contract): Check[] {
  const { port, ports, probe } = contract;
  if (isContractOf(fields, contract)) {
    return [
      ...(fields.readyOn ?? [portResponding(port)]),
      ...(fields.requiredPorts ?? []).map(portResponding),
    ];
  }
  if (probe === null) return [];
  return [...ports.map(portResponding), ...(probe.needsSuccess ? [isHealthy(probe.endpoint, probe)] : [])];
}

/** Runs the checks side by side until all have passed, or the signal aborts. */
export async function awaitReadiness(
  fields: Fields,
  contract: Contract,
  context: CheckContext,
  onFailure: (message: string) => void,
): Promise<void> {
  const repeat = async (check: Check, index: number): Promise<void> => {
    for (let pause = PAUSES.first; !context.signal.aborted; pause *= PAUSES.growth) {
      try {
        if ((await check(fields, context)) !== false) return;
        onFailure(`readyOn[${index}] gave false`);
      } catch (error) {
        onFailure(messageOf(error));
      }
      await scheduler.wait(Math.min(pause, PAUSES.longest));
    }
  };
  await Promise.all(checksFor(fields, contract).map(repeat));
}
