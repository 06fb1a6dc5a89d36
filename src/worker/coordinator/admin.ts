// The admin methods, as the coordinator answers them. Their arguments have been checked.
import type { Operation } from "../../core/fleet/operations.ts";
import type { AdminMethod, AdminRequest, AdminResult, ProbeResult } from "../../protocol/admin.ts";
import { SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { EventPage } from "../../protocol/events.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { RELEASE } from "../../protocol/release.ts";
import { containerOf } from "../bindings.ts";
import { fleetNames } from "../definition.ts";
import { withTimeout } from "../timing.ts";
import type { Caller, ProbeAnswer } from "../wire.ts";
import type { CoordinatorHost } from "./host.ts";

const MOST_PROBES = 20;
const PROBE_TIMEOUT = 15 * SECOND;

type Handler<Method extends AdminMethod> = (
  host: CoordinatorHost,
  request: AdminRequest<Method>,
  caller: Caller,
) => AdminResult<Method> | Promise<AdminResult<Method>>;

function operation<Name extends Operation>(name: Name): Handler<Name> {
  return (host, request) => host.change((fleet, now) => fleet.operate(name, request, now));
}

export const ADMIN_HANDLERS: { [Method in AdminMethod]: Handler<Method> } = {
  async stats(host, { after }, caller) {
    if (after !== undefined) await host.changes.waitFor(() => host.changes.revision !== after);
    const stats = host.use((fleet, now) => fleet.stats(now));
    const problems = [...(stats.problems ?? []), ...host.problems];
    return {
      fleet: host.definition.name,
      fleets: fleetNames(),
      ...stats,
      warnings: problems.map(({ message }) => message),
      problems,
      revision: host.changes.revision,
      release: RELEASE,
      gatewayVersion: caller.workerVersion,
      lastTickAge: host.tickedAt === null ? null : stats.now - host.tickedAt,
    };
  },

  async events(host, request) {
    const read = (after: number | undefined): EventPage =>
      host.use((fleet, now) => host.events.page({ ...request, after }, fleet.lastSeq, now));
    let page = read(request.after);
    const hasEvents = (): boolean => page.events.length > 0 || page.skipped;
    if (request.wait && !hasEvents()) {
      await host.changes.waitFor(() => {
        page = read(page.cursor);
        return hasEvents();
      });
    }
    return page;
  },

  history: (host, { last = LIMITS.history }) => host.use((_, now) => host.history.read(last, now)),

  probe(host, { path, headers }) {
    const ready = host
      .use((fleet, now) => fleet.stats(now))
      .containers.filter(({ state }) => state === "ready");
    const chosen = ready.sort((a, b) => Number(a.outdated) - Number(b.outdated)).slice(0, MOST_PROBES);
    return Promise.all(
      chosen.map(async ({ id, version, outdated }): Promise<ProbeResult> => {
        const began = Date.now();
        const answer: ProbeAnswer = await withTimeout(
          containerOf(host.env, host.definition, id).fleetProbe(path, headers),
          PROBE_TIMEOUT,
        ).catch((error: unknown) => ({ status: null, latency: Date.now() - began, error: messageOf(error) }));
        const { status, latency, error } = answer;
        return { id, version, outdated, status, latency, error, host: answer.host };
      }),
    );
  },

  scale: operation("scale"),
  drain: operation("drain"),
  warm: operation("warm"),
  unwarm: operation("unwarm"),
  restart: operation("restart"),
  planRollout: operation("planRollout"),
  rollout: operation("rollout"),
  addSchedule: operation("addSchedule"),
  removeSchedule: operation("removeSchedule"),
};
