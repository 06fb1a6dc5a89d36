// What must hold of a staged rollout. It is checked against each record that the coordinator stores.
import type { StagingRecord } from "../../../src/core/fleet/records.ts";
import { must } from "./invariants.ts";
import type { World } from "./world.ts";

const isInStep = (staging: StagingRecord) => staging.end === null && staging.steps[staging.index] < 100;

/** No container of that version takes a new session. */
export function checkWithdrawal({ coordinator }: World, withdrawn: string) {
  for (const [id, row] of coordinator.containerRows) {
    const { version, state, owner } = JSON.parse(row);
    const takesSessions = owner === null && (state === "ready" || state === "starting");
    must(version !== withdrawn || !takesSessions, "an aborted version gets no new session", id);
  }
}

export function checkSteps(world: World, before: StagingRecord | null, after: StagingRecord | null) {
  if (!before || !after || !isInStep(before)) return;
  const isSame = before.deployId === after.deployId && before.rollout.startedAt === after.rollout.startedAt;
  if (!isSame) return;
  if (after.end?.state === "aborted") return checkWithdrawal(world, after.rollout.version);
  must(after.index >= before.index, "a rollout never goes back a step");
  if (isInStep(after) && after.index === before.index) return;
  if (world.request?.action === "promote") {
    const { step } = world.request;
    // The step that it leads to may have no time to it, and end in the same call.
    const isMeant = step === "all" || step === before.index + 1 || before.stepTime !== null;
    return must(isMeant, "a promotion ends only the step that it names");
  }
  const isPaused = before.pausedAt !== null && world.request?.action !== "resume";
  must(!isPaused && before.stepTime !== null, "a step that waits for an operator does not move");
  const served = world.now - (before.beganAt ?? world.now) - before.pausedFor;
  must(served >= (before.stepTime ?? 0), "a step lasts its time", `${served} ms`);
  const answered = world.answersByImage.get(before.rollout.version) ?? 0;
  must(answered >= (before.gate?.minRequests ?? 0), "a gated step passes only on enough requests");
}
