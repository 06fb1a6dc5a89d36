// The invariants say that nothing bad happens. These trials say that the fleet also gets its work done. One of them
// ends each history, on a fleet that is at rest, with whatever settings and state the history has left behind.
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import { type CrowdOptions, sendCrowd, sendJobs } from "../world/crowd.ts";
import { must } from "../world/invariants.ts";
import { eventually } from "../world/rest.ts";
import type { World } from "../world/world.ts";
import { ROLLOUT_TRIALS } from "./rollouts.ts";
import { open, prepare, served } from "./trial.ts";

const overload = (leaving: CrowdOptions["leaving"]) => (world: World) => {
  prepare(world, "autoscale", 1, 2);
  const crowd = sendCrowd(world, {
    perSecond: 12,
    duration: 12 * SECOND,
    work: 500,
    patience: 3 * SECOND,
    leaving,
  });
  const since = world.now + 6 * SECOND;
  world.run(12 * SECOND);
  const useful = crowd.useful().filter(({ answeredAt }) => answeredAt > since).length;
  must(useful >= 18, "an overloaded fleet does useful work", `${useful} answers of a possible 24`);
  world.run(5 * SECOND);
  served(world, [world.send("late-1"), world.send("late-2")], "overload ends with its cause", SECOND);
};

export const TRIALS = {
  none: () => {},
  ...ROLLOUT_TRIALS,
  aborts: overload("aborts"),
  vanishes: overload("vanishes"),
  unnoticed: overload("unnoticed"),

  outage(world: World) {
    prepare(world, "autoscale", 2, 3, 2);
    const sockets = open(world, 3, "a fleet at rest serves");
    const starts = world.platform.starts.length;
    world.platform.isDatabaseDown = true;
    world.run(18 * SECOND);
    open(world, 2, "a shared fault stops no routing", "late");
    world.platform.isDatabaseDown = false;
    world.run(15 * SECOND);
    must(
      sockets.every(({ state }) => state === "open"),
      "not ready is not dead",
    );
    must(world.platform.starts.length === starts, "a shared fault replaces no container");
  },

  pause(world: World) {
    prepare(world, "shared", 1, 3, 1);
    const [process] = world.platform.running.values();
    process.isFrozen = true;
    world.run(15 * SECOND);
    const [{ container }] = open(world, 1, "a pause costs shared mode nothing");
    must(container === process.id, "a pause costs shared mode nothing", `a request went to ${container}`);
    world.run(5 * SECOND);
    process.isFrozen = false;
    world.run(10 * SECOND);
    must([...world.platform.running.keys()].join() === process.id, "a pause costs shared mode nothing");
  },

  wedge(world: World) {
    prepare(world, "autoscale", 2, 4, 1);
    const [wedged] = world.platform.running.values();
    wedged.answers = "hangs";
    world.operate("scale", { set: { unresponsiveTimeout: 25 * SECOND } });
    sendCrowd(world, {
      perSecond: 2,
      duration: 30 * SECOND,
      work: 5,
      patience: 2 * SECOND,
      leaving: "aborts",
    });
    world.run(35 * SECOND);
    must(!world.platform.running.has(wedged.id), "a container whose requests hang is replaced");
  },

  badClient(world: World) {
    prepare(world, "autoscale", 2, 4, 1);
    open(world, 2, "a fleet at rest serves");
    const before = world.events("container.draining").length;
    for (let count = 0; count < 24; count++) {
      world.send(count < 8 ? "clumsy" : undefined, "request", 0, { isBad: true });
      world.run(300);
    }
    world.run(5 * SECOND);
    must(world.events("container.draining").length === before, "one client's errors eject no container");
  },

  tasks(world: World) {
    prepare(world, "session", 1, 1, 3);
    for (let count = 0; count < 8; count++) {
      const [{ container }] = served(
        world,
        [world.send(`task-${count}`, "request")],
        "a clean exit is no crash",
        2 * SECOND,
      );
      world.run(20);
      world.platform.exit(container as string, 0);
    }
  },

  jobs(world: World) {
    prepare(world, "autoscale", 1, 6, 1);
    const [{ id }] = world.platform.running.values();
    let isOver = false;
    sendJobs(world, ["a", "b", "c"], 3 * SECOND, 7500, () => isOver);
    world.run(8 * SECOND);
    world.operate("drain", { ids: [id] });
    eventually(world, "every drain ends", 30 * SECOND, () =>
      world.platform.running.has(id) ? `${id} still runs` : undefined,
    );
    isOver = true;
  },

  burst(world: World) {
    prepare(world, "session", 0, 1, 60);
    world.platform.startTime = 3500;
    world.operate("scale", { set: { queueTimeout: 3 * SECOND, startTimeout: MINUTE } });
    const clients = Array.from({ length: 30 }, (_, n) => world.send(`burst-${n}`));
    served(world, clients, "a request that the fleet is going to serve waits", 15 * SECOND);
  },
};
