import * as fc from "fast-check";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { FleetError } from "../../../src/protocol/errors.ts";
import type { SettingsInput } from "../../../src/protocol/settings.ts";
import { sendCrowd, sendJobs } from "../world/crowd.ts";
import { must } from "../world/invariants.ts";
import { checkForLeaks, eventually, miscount, shortfall, stopFaults } from "../world/rest.ts";
import { StickyUser } from "../world/sticky.ts";
import { World } from "../world/world.ts";
import { type Arguments, type History, history } from "./history.ts";
import { TRIALS } from "./progress.ts";

type Watcher = (world: World) => void;

function pick<T>(items: Iterable<T>, which: number): T | undefined {
  const all = [...items];
  return all[which % all.length];
}

/** Does nothing once the history is over. */
function later(world: World, delay: number, act: () => void) {
  world.clock.after(delay, () => ended.has(world) || act());
}
const ended = new WeakSet<World>();

const onProcess =
  <Args extends { which: number }>(act: (world: World, id: string, args: Args) => void) =>
  (world: World, args: Args) => {
    const id = pick(world.platform.running.keys(), args.which);
    if (id) act(world, id, args);
  };

const ACT: { [Name in keyof Arguments]: (world: World, args: Arguments[Name]) => void } = {
  arrive: (world, { session, kind, gateway }) => world.send(session, kind, gateway),
  burst(world, { size, sameSession }) {
    for (let n = 0; n < size; n++) world.send(sameSession ? "a" : "abcdefghij"[n], "websocket", n % 2);
  },
  /** Short visits by the same few sessions, which go on during the actions that follow. */
  churn(world, { sessions, within }) {
    const { clock, network } = world;
    for (let n = 0; n < 12; n++) {
      later(world, network.below(within), () => {
        const client = world.send("abcd"[network.below(sessions)], n % 6 ? "websocket" : "job", n % 2);
        clock.after(network.below(within / 3), () => client.close());
      });
    }
  },
  /** One user's requests, which go on during the actions that follow. A sandbox has no sticky sessions. */
  visit(world, { kind, session, gap, signsOut }) {
    const user = new StickyUser(kind);
    const request = (left: number) => {
      if ((world.coordinator.deployment.vars as SettingsInput).routingMode === "session") return;
      const extras = { user, isLast: signsOut && left === 0 };
      const client = world.send(session, left === 3 ? "websocket" : "request", left % 2, extras);
      world.clock.after(2 * gap, () => left === 3 && client.close());
      if (left > 0) later(world, gap / 2 + world.network.below(gap), () => request(left - 1));
    };
    request(6);
  },
  preflight: (world) => world.send(undefined, "request", 0, { isPreflight: true }),
  crowd: (world, options) =>
    sendCrowd(world, { ...options, perSecond: 8, duration: 2500, work: 600 }, () => ended.has(world)),
  overlappingJobs(world) {
    const until = world.now + 12_000;
    sendJobs(world, ["a", "b", "c"], 2000, 4500, () => ended.has(world) || world.now > until);
  },
  abort: (world, { which }) => pick(world.clients, which)?.abort(),
  leave: (world, { which }) => pick(world.clients, which)?.close(),
  receiveByte: (world, { which }) => pick(world.clients, which)?.receiveByte(),
  finishJob: onProcess((world, id) => world.finishJobs(id, 1)),
  release: (world, { session }) => world.release(session ?? "unknown"),
  scale: (world, request) => world.operate("scale", request),
  drain(world, { which, how }) {
    const ids = [pick(world.coordinator.containerRows.keys(), which) ?? "container-1"];
    const requests = { one: { ids }, all: { all: true }, idle: { idle: true }, force: { ids, force: true } };
    world.operate("drain", how === "undo" ? { all: true, undo: true } : requests[how]);
  },
  warm: (world, { count, duration }) => world.operate("warm", { count, duration }),
  schedule: (world, { min }) =>
    world.operate("addSchedule", {
      name: "often",
      min,
      cron: "* * * * *",
      duration: 20_000,
      timeZone: "UTC",
    }),
  unwarm: (world) => world.operate("unwarm", {}),
  restartFleet: (world) => world.operate("restart", {}),
  deploy: (world, { image }) => world.deploy(image),
  deployInSteps: (world, { image, steps, stepTime, gate }) =>
    world.deployInSteps(image, { steps: [...steps], stepTime, gate }),
  rollBack: (world) => world.rollBack(),
  planOnly: (world) =>
    world.operate("planRollout", { deployId: "never arrives", steps: [5, 100], stepTime: null, gate: null }),
  steer: (world, { action, step }) =>
    world.operate("rollout", action === "promote" ? { action, step } : { action }),
  changeMode: (world, { routingMode }) => world.deploy(world.image as string, { routingMode }),
  weather: (world, { weather }) => Object.assign(world.network, { weather }),
  restartCoordinator: (world) => world.coordinator.restart(),
  coordinatorAway({ coordinator, clock }, { duration }) {
    coordinator.isAway = true;
    clock.after(duration, () => Object.assign(coordinator, { isAway: false }));
  },
  restartObject: onProcess((world, id) => world.object(id).restart()),
  cutOff({ coordinator, network, clock }, { which, duration }) {
    const id = pick(coordinator.containerRows.keys(), which) ?? "";
    network.cutOff.add(id);
    clock.after(duration, () => network.cutOff.delete(id));
  },
  crash: onProcess((world, id, { code, byPlatform }) => world.platform.exit(id, code, byPlatform)),
  turnUnready: onProcess((world, id, { duration }) => {
    const process = world.platform.running.get(id) as object;
    Object.assign(process, { isUnready: true });
    world.clock.after(duration, () => Object.assign(process, { isUnready: false }));
  }),
  outage(world, { duration }) {
    world.platform.isDatabaseDown = true;
    later(world, duration, () => Object.assign(world.platform, { isDatabaseDown: false }));
  },
  hang: onProcess((world, id, { duration }) => {
    const process = world.platform.running.get(id) as object;
    Object.assign(process, { isFrozen: true });
    world.clock.after(duration, () => Object.assign(process, { isFrozen: false }));
  }),
  failRequests: onProcess((world, id, { how }) => {
    Object.assign(world.platform.running.get(id) as object, { answers: how });
    for (let n = 0; n < 6; n++) later(world, n * 40, () => world.send("def"[n % 3], "request"));
  }),
  refuseStarts: (world, { capacity }) => Object.assign(world.platform, { capacity }),
  slowStarts: (world, { startTime }) => Object.assign(world.platform, { startTime }),
};

/** Throws at the first broken invariant, or if the fleet does not recover. */
export function play(
  { seed, vars, maxInstances, skew, weather, listsJobs, trial, actions }: History,
  begun?: Watcher,
) {
  const world = new World(vars, { seed, maxInstances, skew });
  begun?.(world);
  world.platform.listsJobs = listsJobs;
  world.deploy("v1");
  world.run(1200);
  world.network.weather = weather;
  for (const action of actions) {
    try {
      ACT[action.do](world, action as never);
    } catch (error) {
      // An operator's request may be refused.
      if (!(error instanceof FleetError)) throw error;
    }
    world.run(action.pause);
  }

  ended.add(world);
  stopFaults(world);
  world.operate("scale", { set: { maxContainerAge: 0 } });
  const waiting = () => {
    // If every alarm was lost, it takes a call to set one again.
    const { queue } = world.stats();
    return world.clients.values().some(({ state }) => state === "waiting")
      ? `${queue.length} queued`
      : undefined;
  };
  while (world.network.travelling > 0) world.run(97);
  eventually(world, "every request gets an answer", 3 * MINUTE, waiting);
  eventually(world, "counts equal the truth", 15 * SECOND, miscount);
  eventually(world, "the fleet reaches its target", 3 * MINUTE, shortfall);
  checkForLeaks(world);

  const last = world.send("newcomer");
  eventually(world, "every request gets an answer", MINUTE, waiting);
  must(last.container !== undefined, "a fleet at rest serves", last.rejection?.message ?? last.state);
  last.close();
  TRIALS[trial](world);
  return world;
}

/** Rejects with a shrunk history, its seed and its path. `played` sees each world that ended well. */
export async function simulate(parameters: fc.Parameters<[History]>, played?: Watcher, begun?: Watcher) {
  // With a bias, fast-check would spend many of its runs on histories of a few actions.
  const property = fc.property(fc.noBias(history), (drawn) => {
    const world = play(drawn, begun);
    played?.(world);
  });
  await fc.assert(property, parameters);
}
