// The changes that the dashboard can make. Each is put as a question first.
import type { FleetClient } from "../../client/client.ts";
import { formatDuration, MINUTE } from "../../protocol/duration.ts";
import { SETTINGS } from "../../protocol/settings.ts";
import { isInStep } from "../../protocol/staging.ts";
import type { ContainerStats, FleetStats } from "../../protocol/stats.ts";
import { plural } from "../../protocol/words.ts";
import { describeOutcome } from "../rollout.ts";
import { describeWork } from "../summary.ts";

export interface Change {
  question: string;
  /** Gives what to tell the operator. */
  make(client: FleetClient): Promise<string>;
}

/** A change, or the reason why there is none to make. */
export type Proposal = Change | string;

const WARM_FOR = 15 * MINUTE;

export function proposeDrain(container: ContainerStats): Proposal {
  const { id, state } = container;
  if (state === "draining" || state === "stopping") return `${id} is ${state} already.`;
  return {
    question: `Drain ${id}? It has ${describeWork([container])}, and nothing is cut.`,
    async make(client) {
      const { containers } = await client.drain({ ids: [id] });
      return containers[0]?.changed ? `Draining ${id}.` : `${id} was on its way out already.`;
    },
  };
}

export function proposeUndo({ id, state }: ContainerStats): Proposal {
  if (state !== "draining") return `${id} is not draining.`;
  return {
    question: `Put ${id} back in service?`,
    async make(client) {
      const { containers } = await client.drain({ ids: [id], undo: true });
      return containers[0]?.changed ? `${id} is serving again.` : `It is too late to bring back ${id}.`;
    },
  };
}

export function proposeMinimum({ config }: FleetStats, step: number): Proposal {
  if (config.routingMode === "shared") return "Shared mode runs one container.";
  const key = config.routingMode === "pool" ? "containerPoolSize" : "minContainers";
  const { variable, kind } = SETTINGS[key];
  const wanted = config[key] + step;
  if (step === 0) return `${variable} stays at ${wanted}.`;
  if (kind.read(wanted, false) === undefined) return `${variable} cannot be ${wanted}.`;
  return {
    question: `${step > 0 ? "Raise" : "Lower"} ${variable} from ${config[key]} to ${wanted}?`,
    async make(client) {
      await client.scale({ set: { [key]: wanted } });
      return `${variable} is now ${wanted}.`;
    },
  };
}

export const WARM_PROMPT = `Containers to hold for ${formatDuration(WARM_FOR)}, or 0 to release:`;

export function proposeWarm(count: number): Change {
  if (count === 0) {
    return {
      question: "Release the warm hold, and stop the unused spares?",
      make: async (client) =>
        (await client.unwarm()).released ? "Released the hold." : "There was no hold.",
    };
  }
  const hold = `${plural(count, "container")} for ${formatDuration(WARM_FOR)}`;
  return {
    question: `Hold ${hold}?`,
    async make(client) {
      await client.warm({ count, duration: WARM_FOR });
      return `Holding ${hold}.`;
    },
  };
}

/** Each request names the version and the step that the question was about, in case the rollout moves on meanwhile. */
export function proposeSteering(
  action: "pause" | "promote" | "abort",
  { rollout, staging }: FleetStats,
): Proposal {
  if (rollout === null) return "No rollout is under way.";
  if (rollout.phase === "halted") return "The rollout has halted.";
  const version = rollout.to;
  if (action === "abort") {
    return {
      question: `Abort the rollout of ${version}? New sessions go to the old version.`,
      make: async (client) => describeOutcome("abort", await client.abortRollout({ version })),
    };
  }
  if (action === "promote") {
    if (!isInStep(staging)) return "The rollout has no step to promote.";
    const { step, steps, share } = staging;
    return {
      question: `Promote ${version} from ${share}% to ${steps[step]}% of new sessions?`,
      make: async (client) => describeOutcome("promote", await client.promoteRollout({ version, step })),
    };
  }
  if (staging?.state === "paused") {
    return {
      question: `Resume the rollout of ${version}?`,
      make: async (client) => describeOutcome("resume", await client.resumeRollout({ version })),
    };
  }
  return {
    question: `Pause the rollout of ${version}?`,
    make: async (client) => describeOutcome("pause", await client.pauseRollout({ version })),
  };
}
