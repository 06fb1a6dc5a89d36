// What can happen to a fleet, as data that fast-check generates and shrinks.
import * as fc from "fast-check";
import { TRIALS } from "./progress.ts";

const between = (min: number, max: number) => fc.integer({ min, max });
const oneOf = fc.constantFrom;
/** Picks among whatever exists when the action runs. */
const which = between(0, 11);
/** Few, so that they meet. */
const session = oneOf("a", "b", "c", "d", "e", "f", undefined);

const scalable = {
  minContainers: between(0, 2),
  maxContainers: between(2, 5),
  maxConnectionsPerContainer: between(1, 3),
  scaleDownIdleTime: oneOf(0, 2000, 10_000),
  headroom: oneOf(0, 0, 0, 0, 0, 1, 1, 1, 3, 3, 3, "auto"),
  containerPoolSize: between(1, 2),
  sessionTtl: oneOf(0, 2000, 15_000),
  queueTimeout: oneOf("auto", 0, 3000),
  startTimeout: oneOf(4000, 15_000),
  stopGrace: oneOf(0, 3000),
  streamIdleTimeout: oneOf(0, 5000),
  socketIdleTimeout: oneOf(0, 0, 0, 8000),
  responseHeaderTimeout: oneOf(0, 0, 0, 2000),
  unresponsiveTimeout: oneOf(10_000, 10_000, 25_000),
  drainTimeout: oneOf(0, 0, 0, 0, 8000),
  maxContainerAge: oneOf(0, 0, 0, 0, 0, 20_000),
  targetConnectionsPerContainer: oneOf(0, 0, 0, 1, 2),
  sessionOverflow: oneOf(2, 2, 1, 3),
  sessionDrainTimeout: oneOf(0, 6000, 60_000),
};
const routingMode = oneOf("autoscale", "autoscale", "autoscale", "session", "pool", "shared");
const image = oneOf("v1", "v2", "v3", "crashing", "hanging", "erroring", "flaky", "stubborn");

const weather = fc.record({
  lose: oneOf(0, 0.05, 0.3),
  delay: oneOf(0, 0.1, 0.5),
  repeat: oneOf(0, 0.3),
  restart: oneOf(0, 0.002, 0.03),
  loseAlarm: oneOf(0, 0.05),
});

/** For each action: how often it comes, and its arguments. */
const ACTIONS = {
  arrive: [
    16,
    { session, kind: oneOf("websocket", "websocket", "stream", "request", "job"), gateway: between(0, 1) },
  ],
  burst: [3, { size: between(2, 10), sameSession: fc.boolean() }],
  churn: [4, { sessions: between(1, 4), within: oneOf(100, 2000, 10_000) }],
  visit: [
    4,
    {
      kind: oneOf("app", "cookie"),
      session: oneOf(undefined, undefined, undefined, "a"),
      gap: oneOf(20, 1000, 5000),
      signsOut: fc.boolean(),
    },
  ],
  preflight: [1, {}],
  crowd: [
    1,
    {
      session,
      leaving: oneOf("aborts", "vanishes", "unnoticed"),
      retries: between(0, 1),
      patience: oneOf(300, 3000),
    },
  ],
  overlappingJobs: [1, {}],
  abort: [2, { which }],
  leave: [8, { which }],
  receiveByte: [1, { which }],
  finishJob: [2, { which }],
  release: [1, { session }],
  scale: [2, { set: fc.record(scalable, { requiredKeys: [] }), reset: fc.boolean() }],
  drain: [3, { which, how: oneOf("one", "one", "all", "idle", "force", "undo") }],
  warm: [1, { count: between(1, 4), duration: oneOf(3000, 20_000) }],
  unwarm: [1, {}],
  schedule: [1, { min: between(1, 3) }],
  restartFleet: [1, {}],
  deploy: [3, { image }],
  deployInSteps: [
    4,
    {
      image: fc.oneof(oneOf("v2", "v3", "flaky"), image),
      steps: oneOf([10, 50, 100], [50, 100], [1, 99, 100]),
      stepTime: oneOf(null, 0, 2000, 10_000),
      gate: oneOf(null, { minRequests: 2, timeout: 5000 }, { minRequests: 10, timeout: 30_000 }),
    },
  ],
  rollBack: [2, {}],
  /** A deploy that makes its plan, and dies before it uploads. */
  planOnly: [1, {}],
  steer: [
    5,
    { action: oneOf("pause", "resume", "promote", "promote", "abort"), step: oneOf(1, 1, 2, "all") },
  ],
  changeMode: [1, { routingMode }],
  weather: [2, { weather }],
  restartCoordinator: [3, {}],
  coordinatorAway: [1, { duration: oneOf(1000, 20_000) }],
  restartObject: [2, { which }],
  cutOff: [1, { which, duration: oneOf(4000, 25_000) }],
  crash: [2, { which, code: oneOf(1, 1, 0, 0, 143, null), byPlatform: oneOf(false, false, true) }],
  turnUnready: [1, { which, duration: oneOf(8000, 40_000) }],
  outage: [1, { duration: oneOf(8000, 18_000) }],
  hang: [2, { which, duration: oneOf(4000, 8000, 30_000) }],
  failRequests: [1, { which, how: oneOf("500", "never", "hangs") }],
  refuseStarts: [1, { capacity: oneOf(0, 2, 99) }],
  slowStarts: [1, { startTime: oneOf(300, 3500, 20_000) }],
} as const;

type Values<Arbitraries> = {
  [Key in keyof Arbitraries]: Arbitraries[Key] extends fc.Arbitrary<infer T> ? T : never;
};
export type Arguments = { [Name in keyof typeof ACTIONS]: Values<(typeof ACTIONS)[Name][1]> };

/** Most pauses are shorter than a message's way, so that actions land in the middle of exchanges. */
const pause = oneOf(0, 1, 3, 5, 9, 30, 200, 1000, 1000, 2500, 6000);

const action = fc.oneof(
  ...Object.entries(ACTIONS).map(([name, [weight, values]]) => ({
    weight,
    arbitrary: fc.record(
      { do: fc.constant(name as keyof Arguments), ...values, pause },
      { noNullPrototype: true },
    ),
  })),
);

export const history = fc.record(
  {
    seed: fc.noShrink(fc.integer()),
    vars: fc.record({ routingMode, ...scalable }, { noNullPrototype: true }),
    maxInstances: oneOf(undefined, undefined, 2, 5),
    listsJobs: fc.boolean(),
    // Most histories do without a trial, which takes as long as the rest of one.
    trial: fc.oneof(
      { weight: 3, arbitrary: fc.constant("none" as const) },
      oneOf(...(Object.keys(TRIALS) as (keyof typeof TRIALS)[])),
    ),
    skew: oneOf(0, 800),
    weather,
    actions: fc.array(action, { maxLength: 50, size: "max" }),
  },
  { noNullPrototype: true },
);

export type History = typeof history extends fc.Arbitrary<infer T> ? T : never;
