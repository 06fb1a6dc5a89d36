// Each fault resolves when it is over. What all of them must leave intact is checked in chaos.test.ts.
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

function kill(world: World): void {
  process.kill(world.victim().pid, "SIGKILL");
}

/** Over when the fleet has noticed. */
async function freeze(world: World): Promise<void> {
  const { containerId, pid } = world.victim();
  process.kill(pid, "SIGSTOP");
  await callersLeave(world, containerId);
}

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

/** Over when the fleet next tries a start. */
async function refuseStarts(world: World): Promise<void> {
  const { platform, stats } = world;
  platform.refusal = REFUSALS[0];
  try {
    // Two, so that the others cannot take in all of their callers.
    kill(world);
    kill(world);
    for (const message of REFUSALS) {
      platform.refusal = message;
      await expect
        .poll(async () => (await stats()).trouble, PATIENT)
        .toMatchObject({ kind: "capacity", message: expect.stringContaining(message) });
    }
  } finally {
    platform.refusal = undefined;
  }
  const refused = platform.starts.length;
  await expect.poll(() => platform.starts.length, PATIENT).toBeGreaterThan(refused);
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
  { name: "starts are refused with each message", excuses: ["no_capacity"], strike: refuseStarts },
  { name: "a container is killed", strike: async (world) => kill(world) },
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
    name: "a kill, a freeze and both resets come at once",
    async strike(world) {
      kill(world);
      await Promise.all([freeze(world), resetObject(world), resetCoordinator(world)]);
    },
  },
];
