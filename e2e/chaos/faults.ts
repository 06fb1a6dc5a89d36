// Each fault resolves when it is over. What all of them must leave intact is in promises.ts.
import { expect } from "vitest";
import type { World } from "./world.ts";

export interface Fault {
  name: string;
  /** The causes with which requests that have no container yet may be turned away meanwhile. */
  excuses?: string[];
  /** `length`: for how many of each caller's messages a lasting fault goes on. */
  strike(world: World, length: number): Promise<unknown>;
}

export const PATIENT = { timeout: 90_000, interval: 100 };

const REFUSALS = [
  "there is no container instance that can be provided to this durable object",
  "you are requesting too many containers per second",
  "Maximum number of running container instances exceeded",
  "throttling the container service",
];

function callersLeave({ callers }: World, containerId: string): Promise<void> {
  const before = callers
    .filter(({ container }) => container === containerId)
    .map((caller) => ({ caller, drops: caller.drops.length }));
  return expect
    .poll(() => before.filter(({ caller, drops }) => caller.drops.length === drops).length, PATIENT)
    .toBe(0);
}

/** Over when the container's callers have been cut off. */
function signal(world: World, name: NodeJS.Signals): Promise<void> {
  const { containerId, pid } = world.victim();
  process.kill(pid, name);
  return callersLeave(world, containerId);
}

const kill = (world: World) => signal(world, "SIGKILL");
const freeze = (world: World) => signal(world, "SIGSTOP");

async function resetObject(world: World): Promise<{ containerId: string; pid: number }> {
  const victim = world.victim();
  await Promise.all([
    callersLeave(world, victim.containerId),
    world.control(`reset-container/${victim.containerId}`),
  ]);
  return victim;
}

async function resetCoordinator({ control }: World): Promise<void> {
  const births = await control("births");
  await control("reset-coordinator/up");
  await expect.poll(() => control("births"), PATIENT).toBeGreaterThan(births);
}

async function keepCoordinatorAway(world: World, how: "failing" | "silent", length: number): Promise<void> {
  const { callers, requests, control } = world;
  await control(`reset-coordinator/${how}`);
  try {
    let hasAnswered = false;
    world.stats().then(
      () => (hasAnswered = true),
      () => {},
    );
    const heard = callers.map(({ echoes }) => echoes);
    await expect
      .poll(() => callers.every(({ echoes }, index) => echoes >= Number(heard[index]) + length), PATIENT)
      .toBe(true);
    // A few at a time, or together they would pass their containers' limit.
    for (let first = 0; first < callers.length; first += 8) {
      const answers = await Promise.all(
        callers.slice(first, first + 8).map((caller) => requests.sendFor(caller)),
      );
      expect(answers.filter(({ ok }) => !ok)).toEqual([]);
    }
    expect(hasAnswered, "the coordinator was not away").toBe(false);
  } finally {
    await control("restore-coordinator");
  }
}

async function refuseStarts(world: World): Promise<void> {
  const { platform, stats } = world;
  platform.refusal = REFUSALS[0];
  try {
    // Two, so that the others cannot take in all of their callers.
    await Promise.all([kill(world), kill(world)]);
    for (const message of REFUSALS) {
      platform.refusal = message;
      await expect
        .poll(async () => (await stats()).trouble, PATIENT)
        .toMatchObject({ kind: "capacity", message: expect.stringContaining(message) });
    }
  } finally {
    platform.refusal = undefined;
  }
}

export const FAULTS: Fault[] = [
  { name: "the coordinator is reset", strike: resetCoordinator },
  {
    name: "the coordinator fails every call",
    excuses: ["coordinator_unavailable"],
    strike: (world, length) => keepCoordinatorAway(world, "failing", length),
  },
  {
    name: "the coordinator answers no call",
    excuses: ["coordinator_unavailable"],
    strike: (world, length) => keepCoordinatorAway(world, "silent", length),
  },
  { name: "each way of refusing a start", excuses: ["no_capacity"], strike: refuseStarts },
  { name: "a container is killed", strike: kill },
  {
    name: "a container's object is reset",
    async strike(world) {
      const { containerId, pid } = await resetObject(world);
      await expect
        .poll(() => world.callers.some(({ container }) => container === containerId), PATIENT)
        .toBe(true);
      expect(world.processes()).toContainEqual(expect.objectContaining({ containerId, pid }));
    },
  },
  { name: "a container freezes", strike: freeze },
  {
    name: "a kill, a freeze and both resets at once",
    async strike(world) {
      await Promise.all([kill(world), freeze(world), resetObject(world), resetCoordinator(world)]);
    },
  },
];
