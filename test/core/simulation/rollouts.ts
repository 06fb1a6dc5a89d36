// The trials of rollouts: that shares are kept, and that a bad version is stopped and a good one is not.
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import type { Client } from "../world/gateway.ts";
import { must } from "../world/invariants.ts";
import { eventually } from "../world/rest.ts";
import type { World } from "../world/world.ts";
import { open, prepare } from "./trial.ts";

const imageOf = (world: World, { container }: Client) =>
  world.platform.starts.find(({ id }) => id === container)?.image;

function stage(world: World, image: string, steps: number[], stepTime: number | null) {
  world.deployInSteps(image, { steps, stepTime, gate: { minRequests: 30, timeout: MINUTE } });
  eventually(world, "a step begins", 15 * SECOND, () =>
    world.stats().staging?.state === "starting" ? "no new container serves" : undefined,
  );
}

/** Forty a second, for as long as `goOn` says. */
function sendRequests(world: World, goOn: (sent: number) => boolean, name = (_: number) => undefined) {
  const clients: Client[] = [];
  while (goOn(clients.length)) {
    clients.push(world.send(name(clients.length), "request", clients.length % 2));
    world.run(25);
  }
  return clients;
}

const whileInStep = (world: World) => (sent: number) =>
  sent % 20 > 0 || (sent < 2000 && world.stats().staging?.state === "running");

export const ROLLOUT_TRIALS = {
  share(world: World) {
    prepare(world, "autoscale", 2, 4, 1);
    stage(world, "next", [25, 100], null);
    for (const name of [undefined, (sent: number) => `fresh-${sent}`]) {
      const clients = sendRequests(world, (sent) => sent < 60, name);
      const onNew = clients.filter((client) => imageOf(world, client) === "next").length;
      must(onNew >= 11 && onNew <= 19, "a step gives the new version its share", `${onNew} of 60 at 25%`);
    }
    world.operate("rollout", { action: "abort" });
    world.run(100);
    const late = sendRequests(world, (sent) => sent < 20);
    const isOld = late.every((client) => imageOf(world, client) === "sound");
    must(isOld, "after an abort the old version serves at once");
  },

  badStep(world: World) {
    prepare(world, "autoscale", 2, 4, 1);
    const sockets = open(world, 3, "a fleet at rest serves");
    stage(world, "flaky-next", [30, 60, 100], 2 * SECOND);
    sendRequests(world, whileInStep(world));
    const { state, step, reason } = world.stats().staging ?? {};
    must(state === "aborted" && step === 1, "a bad version is stopped at the first step", reason);
    must(
      sockets.every(({ state }) => state === "open"),
      "nothing automatic cuts a live connection",
    );
  },

  goodSteps(world: World) {
    prepare(world, "autoscale", 2, 4);
    stage(world, "next", [30, 60, 100], 2 * SECOND);
    sendRequests(world, whileInStep(world));
    eventually(world, "a good version passes", MINUTE, () => {
      const { rollout, version } = world.stats();
      return rollout === null && version === "next" ? undefined : (rollout?.reason ?? "it is not there");
    });
  },

  lateFault(world: World) {
    prepare(world, "autoscale", 1, 4, 1);
    const [socket] = open(world, 1, "a fleet at rest serves");
    world.deploy("next");
    eventually(world, "the fleet comes to rest", MINUTE, () =>
      world.stats().rollout?.phase === "finishing" ? undefined : "the rollout is not finishing",
    );
    for (const process of world.platform.running.values())
      if (process.image === "next") process.answers = "500";
    sendRequests(
      world,
      (sent) => sent < 8,
      (sent) => `fresh-${sent}`,
    );
    world.run(5 * SECOND);
    const [{ container }] = open(world, 1, "a rollout can halt while it finishes", "late");
    must(container === socket.container, "a rollout can halt while it finishes", `${container} serves`);
  },
};
