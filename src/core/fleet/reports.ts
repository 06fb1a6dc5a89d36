// Takes in what a container's Durable Object says about itself, and tells each part what concerns it.
import type { Exit, Report } from "../messages.ts";
import { judgeExit } from "./containers/exits.ts";
import type { TrackedContainer } from "./containers/tracked-container.ts";
import type { Parts } from "./parts.ts";

/** True if the container changed state, which calls for a look at the whole fleet. */
export function applyReport(parts: Parts, report: Report): boolean {
  const { context, containers, rollout, placement } = parts;
  // A container can be ahead of these two counts only if the coordinator's storage was lost.
  context.sequence.skipTo(report.obeyed);
  containers.skipPast(report.id);
  const container = containers.get(report.id);
  if (container === undefined) return false;
  // Nothing follows `stopped`, so that report can never be stale.
  if (report.phase !== "stopped" && report.seq <= (container.report?.seq ?? 0)) return false;
  const isFirstReport = container.report === undefined;
  takeFigures(parts, container, report);

  const { phase, exit } = report;
  const { state } = container.record;
  // An exit is judged as soon as it is announced, or the replacement would start before the backoff or the halt.
  if (exit && state !== "stopping") noteExit(parts, container, exit);
  if (phase === "stopped" && exit) {
    placement.forgetContainer(container);
    containers.remove(container, exit.message, exit.code ?? undefined);
    if (isFirstReport && exit.cause === "vanished") rollout.noteVanished(container);
  } else if (phase === "ready" && state === "starting") {
    rollout.versions.noteReady(container);
    containers.markReady(container);
  } else if (phase === "stopping" && state !== "stopping") {
    containers.markStopping(container, exit?.message ?? "it is stopping");
  } else if (
    phase === "draining" &&
    state === "draining" &&
    container.work + container.stickySessions === 0
  ) {
    containers.stopDrained(container);
  } else return false;
  return true;
}

function takeFigures(
  { context, containers, rollout, placement, meter }: Parts,
  container: TrackedContainer,
  report: Report,
): void {
  const { report: earlier, isHealthy: wasHealthy, id } = container;
  placement.noteReport(container, report.sessions, containers.noteReport(container, report));
  if (earlier) meter.addTraffic(earlier.traffic, report.traffic);
  // A late report from before the coordinator's restart would have the same requests counted again.
  if (earlier && earlier.obeyed > context.sequence.beforeRestart)
    rollout.noteTraffic(container, earlier.traffic, report.traffic);

  for (const { seq, type, reason, at, session, load } of report.activity) {
    if (seq <= (earlier?.seq ?? 0)) continue;
    if (type === "session.released") placement.endSticky(session ?? "", container);
    context.emit(type, reason, { container: id, at, session, load });
  }
  if (container.isHealthy === wasHealthy || report.phase === "stopped") return;
  if (container.isHealthy) context.emit("container.recovered", "it answers again", { container: id });
  else
    context.emit("container.unhealthy", `it missed ${report.missedProbes} probes in a row`, {
      container: id,
    });
}

function noteExit({ context, containers, rollout }: Parts, container: TrackedContainer, exit: Exit): void {
  const verdict = judgeExit(container, exit, context.now);
  if (verdict === "finished") rollout.noteFinished(container);
  if (verdict === "finished" || verdict === "expected") return;
  containers.noteFailure(container, exit);
  if (verdict === "crashed") rollout.noteCrash(container);
  // An app that again and again exits before it has done anything is broken, even if it exits with 0.
  if (verdict === "crashed" || (exit.code === 0 && !exit.byPlatform && containers.backoff?.crashLoop))
    rollout.noteFailure(container, exit.message, exit.code);
}
