// Plays a workload against a policy: ours or a baseline.
import { setImmediate } from "node:timers/promises";
import type { Settings } from "../protocol/settings.ts";
import { Clock } from "./clock.ts";
import { type Outcome, Tally } from "./tally.ts";
import type { Session, Workload } from "./workload.ts";

/** Yield to the event loop after this many steps, so that Ctrl-C is handled. */
const STEPS_PER_TURN = 20_000;

export interface Scenario {
  workload: Workload;
  settings: Settings;
  /** How long a container takes to become ready. */
  startTime: number;
}

export interface World extends Omit<Scenario, "workload"> {
  clock: Clock;
  tally: Tally;
}

/** A session that has arrived. A policy calls one of these, once. */
export interface Arrival {
  readonly arrivedAt: number;
  /** It has a slot from now on. `leave` is called when it is over. */
  admit(leave: () => void): void;
  reject(): void;
}

/** Starts its first containers, and gives the function that sessions arrive at. */
export type Policy = (world: World) => (arrival: Arrival) => void;

export interface PlayOptions {
  signal?: AbortSignal | undefined;
  /** Ends the run early, with the outcome so far. */
  isLost?: ((tally: Tally) => boolean) | undefined;
}

export async function play(policy: Policy, scenario: Scenario, options: PlayOptions = {}): Promise<Outcome> {
  const { workload, settings, startTime } = scenario;
  const clock = new Clock();
  const slots = settings.routingMode === "session" ? 1 : settings.maxConnectionsPerContainer;
  const tally = new Tally(clock, workload.span, slots);
  const arrive = policy({ clock, tally, settings, startTime });
  while (tally.isStarting) clock.step();
  tally.open();

  const origin = clock.now;
  let unfinished = workload.sessions.length;
  const arrivalFor = ({ duration }: Session, arrivedAt: number): Arrival => ({
    arrivedAt,
    admit(leave) {
      if (clock.now > arrivedAt) tally.sessionWaited(clock.now - arrivedAt);
      clock.at(clock.now + duration, () => {
        unfinished -= 1;
        tally.sessionLeft(false);
        leave();
      });
    },
    reject() {
      unfinished -= 1;
      tally.sessionWaited(clock.now - arrivedAt);
      tally.sessionLeft(true);
    },
  });
  // One arrival is in the clock at a time, so that a step costs no more in a long workload.
  const expect = (index: number): void => {
    const session = workload.sessions[index];
    if (session === undefined) return;
    clock.at(origin + session.start, () => {
      tally.sessionArrived();
      arrive(arrivalFor(session, clock.now));
      expect(index + 1);
    });
  };
  expect(0);

  for (let steps = 1; unfinished > 0; steps++) {
    if (!clock.step()) throw new Error(`The simulation stalled with ${unfinished} sessions unfinished.`);
    if (steps % STEPS_PER_TURN > 0) continue;
    if (options.isLost?.(tally)) break;
    await setImmediate();
    options.signal?.throwIfAborted();
  }
  return tally.close();
}
