// What an operator can do to a running fleet. Each operation is safe to repeat.
import type {
  AdminRequest,
  AdminResult,
  RestartResult,
  RolloutRequest,
  RolloutResult,
  ScaleRequest,
  ScaleResult,
  UnwarmResult,
} from "../../protocol/admin.ts";
import { FleetError } from "../../protocol/errors.ts";
import {
  aboveMaxInstances,
  findContradiction,
  formatSetting,
  readSettings,
  SETTING_KEYS,
  SETTINGS,
  type Settings,
} from "../../protocol/settings.ts";
import { configure } from "./configuration.ts";
import { drainByRequest } from "./draining.ts";
import type { Parts } from "./parts.ts";

export type Operation =
  | "scale"
  | "drain"
  | "warm"
  | "unwarm"
  | "restart"
  | "addSchedule"
  | "removeSchedule"
  | "planRollout"
  | "rollout";

export const OPERATIONS: {
  [Name in Operation]: (parts: Parts, request: AdminRequest<Name>) => AdminResult<Name>;
} = {
  scale,
  drain: drainByRequest,
  warm: ({ scaling }, { count, duration }) => scaling.sizing.beginHold(count, duration),
  unwarm,
  restart,
  addSchedule: ({ scaling }, schedule) => scaling.sizing.addSchedule(schedule),
  removeSchedule: ({ scaling }, { name }) => ({ removed: scaling.sizing.removeSchedule(name) }),
  planRollout,
  rollout: controlRollout,
};

function scale(
  { context, containers, scaling, placement }: Parts,
  { set = {}, reset = false, dryRun = false }: ScaleRequest,
): ScaleResult {
  const { configuration: before, deployment } = context;
  const wanted = readSettings(set, "data");
  const fixed = SETTING_KEYS.find((key) => wanted[key] !== undefined && SETTINGS[key].flag === undefined);
  if (fixed !== undefined) {
    throw new FleetError(
      "invalid_setting",
      `${SETTINGS[fixed].variable} cannot be overridden.`,
      "Change the var and deploy.",
    );
  }
  const overrides: Partial<Settings> = { ...context.overrides };
  for (const key of reset === true ? SETTING_KEYS : reset || []) delete overrides[key];
  Object.assign(overrides, wanted);
  const after = configure(deployment, overrides);
  const problem =
    findContradiction(after.values, deployment.maxInstances) ??
    aboveMaxInstances("MAX_CONTAINERS", wanted.maxContainers ?? 0, deployment.maxInstances);
  if (problem) throw problem;

  const changes = SETTING_KEYS.map((key) => ({
    key,
    before: before.values[key],
    after: after.values[key],
    sourceBefore: before.sources[key],
    sourceAfter: after.sources[key],
  })).filter((change) => change.before !== change.after || change.sourceBefore !== change.sourceAfter);
  const size = { before: containers.totals.active, after: scaling.sizing.size(after.values).target };
  if (!dryRun && changes.length > 0) {
    context.setOverrides(overrides);
    containers.settingsChanged();
    placement.settingsChanged();
    for (const { key, before, after, sourceAfter } of changes) {
      const change = `${formatSetting(key, before)} to ${formatSetting(key, after)}`;
      context.emit("setting.changed", `${SETTINGS[key].variable} went from ${change} (${sourceAfter})`);
    }
    for (const container of containers.all()) containers.sendOrders(container);
  }
  return { dryRun, changes, before: before.values, after: after.values, containers: size };
}

function unwarm({ containers, scaling }: Parts): UnwarmResult {
  const { sizing } = scaling;
  const released = sizing.hold;
  if (released === null) return { released, stopping: [] };
  sizing.endHold("an operator released the warm hold");
  const surplus = Math.max(0, containers.totals.active - scaling.wanted);
  const starting = containers.all().filter(({ record }) => record.state === "starting");
  const spares = [...starting.reverse(), ...scaling.spares(0)].slice(0, surplus);
  scaling.scaleDown(spares, "the warm hold was released");
  return { released, stopping: spares.map(({ id }) => id) };
}

function restart({ containers, rollout }: Parts, { dryRun = false }: AdminRequest<"restart">): RestartResult {
  if (rollout.isInStep) {
    const hint = "End it first, with `fleetctl rollout promote --full` or `fleetctl rollout abort`.";
    throw new FleetError("failed", "The containers cannot be restarted during a staged rollout.", hint);
  }
  if (!dryRun) rollout.transitions.restartAll();
  const replaced = containers.all().filter((container) => dryRun || containers.isOutdated(container));
  return { dryRun, containers: replaced.map(({ id }) => id) };
}

function planRollout({ rollout }: Parts, plan: AdminRequest<"planRollout">): AdminResult<"planRollout"> {
  rollout.steps.addPlan(plan);
  return plan;
}

function controlRollout({ rollout }: Parts, { action, version, step }: RolloutRequest): RolloutResult {
  const { transitions } = rollout;
  if (version !== undefined) transitions.requireVersion(version);
  const changed = action === "promote" ? transitions.promoteStep(step ?? "all") : transitions[action]();
  return { changed, rollout: rollout.stats(), staging: rollout.steps.stats() };
}
