// Shows that the simulation can fail: plants one bug at a time in a copy of the core, and expects it caught.
import { cp, mkdtemp, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execaNode } from "execa";

/** The bug, its file under src/core, the right code, and the wrong code. */
const BUGS = [
  [
    "a container admits one too many",
    "container/load-tracker.ts",
    "takesNew && this.usedSlots < cap",
    "takesNew && this.usedSlots <= cap",
  ],
  [
    "a cached route can begin a session",
    "container/connections.ts",
    ": this.#tracker.hasLease(session)",
    ": true",
  ],
  ["an expired ticket is honoured", "container/connections.ts", "? now < ticket.expiresAt", "? true"],
  [
    "a stop does not wait until it is empty",
    "container/supervisor.ts",
    "this.connections.load === 0 && ",
    "",
  ],
  ["a silent WebSocket counts as stalled", "container/connections.ts", "connection.isUpgraded ?", "false ?"],
  ["a stop does not wait for sticky sessions", "container/connections.ts", "this.#sticky.size > 0 || ", ""],
  [
    "an answer leaves before its id is tied",
    "container/connections.ts",
    "return this.#sticky.isUnannounced(key)",
    "return false",
  ],
  [
    "a sticky session ends while it is in use",
    "container/sticky-sessions.ts",
    "    session.usedAt = now;\n",
    "",
  ],
  [
    "a sticky session is moved when its container is full",
    "fleet/placement/placement.ts",
    " || isStickyKey(session.id))",
    ")",
  ],
  [
    "a probe overlooks a job accepted meanwhile",
    "container/probes.ts",
    "acceptedSince: this.#acceptedSince",
    "acceptedSince: 0",
  ],
  ["a late report is believed", "fleet/reports.ts", "report.seq <= (container.report?.seq ?? 0)", "false"],
  [
    "a restart forgets tickets in flight",
    "fleet/containers/containers.ts",
    "entry.unsureUntil = context.now + TICKET_LIFETIME;",
    "",
  ],
  ["an unused reservation never expires", "fleet/containers/tickets.ts", " && at < expiresAt", ""],
  ["lost orders are not sent again", "fleet/containers/health.ts", "if (needsOrders && ", "if (false && "],
  [
    "the surge has no limit",
    "fleet/rollout/rollout.ts",
    "Math.ceil(maxContainers * STEP_FRACTION)",
    "Infinity",
  ],
  ["a container's record is not stored", "fleet/containers/containers.ts", "this.#save(entry, {});", ""],
  [
    "a full queue serves its oldest requests first",
    "fleet/placement/queue-policy.ts",
    "this.#queue.isStanding &&",
    "false &&",
  ],
  [
    "a caller that vanished keeps its slot for five seconds",
    "fleet/containers/tickets.ts",
    "RESERVATION_TIME = SECOND",
    "RESERVATION_TIME = TICKET_LIFETIME",
  ],
  [
    "a request that a later start would serve is turned away",
    "fleet/placement/queue-policy.ts",
    " + this.#scaling.plannedStarts",
    "",
  ],
  ["an app that answers 503 counts as dead", "container/probes.ts", '!ok && failure !== "status"', "!ok"],
  [
    "a silent app is destroyed after four probes",
    "container/probes.ts",
    "timeout === undefined && isLimitChosen",
    "true",
  ],
  [
    "a fault that all share gets them replaced",
    "fleet/containers/outage.ts",
    "isShared && unhealthy > 0",
    "false",
  ],
  [
    "a pause in shared mode swaps the container",
    "fleet/containers/registry.ts",
    'isOwned || settings.routingMode === "shared"',
    "isOwned",
  ],
  [
    "a container whose requests hang stays",
    "fleet/containers/outliers.ts",
    "stalled.duration < SHORTEST_HANG",
    "true",
  ],
  [
    "one client's errors eject a container",
    "fleet/containers/outliers.ts",
    "failing.clients?.distinct ?? ",
    "",
  ],
  [
    "exit code 0 counts as a crash",
    "fleet/containers/exits.ts",
    "if (code !== 0) return",
    "if (true) return",
  ],
  [
    "overlapping jobs keep their sessions for ever",
    "container/connections.ts",
    "isDraining && pass.isWrite",
    "false",
  ],
  ["a paused step goes on", "fleet/rollout/steps.ts", "this.#step.pausedAt !== null || ", ""],
  ["a step ends before its time", "fleet/rollout/steps.ts", " || elapsed < (stepTime ?? 0) || ", " || "],
  [
    "a step passes on too few requests",
    "fleet/rollout/comparison.ts",
    "requests >= gate.minRequests",
    "requests >= 0",
  ],
  ["a repeated promotion skips a step", "fleet/rollout/steps.ts", "step !== index + 1", "false"],
  ["a step's errors are not compared", "fleet/rollout/comparison.ts", "faults: errors", "faults: 0"],
  ["cached routes ignore the share", "fleet/placement/picker.ts", "      share === null\n", "      true\n"],
  ["new sessions ignore the share", "fleet/placement/picker.ts", "isNewTurn(this.#turn, share)", "true"],
  [
    "an aborted version stays in routing",
    "fleet/rollout/transitions.ts",
    "isAtOnce && version === candidate.id",
    "false",
  ],
  [
    "a step's surge has no limit",
    "fleet/scaling/scaling.ts",
    " + this.#rollout.surge - ",
    " + (this.#rollout.isInStep ? 9 : this.#rollout.surge) - ",
  ],
  [
    "a rollout that is finishing cannot halt",
    "fleet/rollout/rollout.ts",
    "record.owner !== null))",
    "true))",
  ],
];

const root = join(import.meta.dirname, "../../..");
/** With arguments, it plants only the bugs whose name or file contains one of them. */
const words = process.argv.slice(2);
const copy = await mkdtemp(join(tmpdir(), "fleetctl-bugs-"));
try {
  for (const part of ["package.json", "src/core", "src/protocol", "test/core"]) {
    await cp(join(root, part), join(copy, part), { recursive: true });
  }
  await symlink(join(root, "node_modules"), join(copy, "node_modules"), "junction");

  for (const [bug, file, right, wrong] of BUGS) {
    const path = join(copy, "src/core", file);
    const source = await readFile(path, "utf8");
    if (source.split(right).length !== 2) throw new Error(`${file} must have "${right}" exactly once.`);
    if (words.length > 0 && !words.some((word) => `${bug} ${file}`.includes(word))) continue;
    await writeFile(path, source.replace(right, wrong));
    const flags = ["--seed", "1", "--histories", "20000", "--no-shrink"];
    const { stderr } = await execaNode(join(copy, "test/core/simulation/long-run.ts"), flags, {
      reject: false,
    });
    await writeFile(path, source);

    const rule = /Broken: ([^(\n]+)/.exec(stderr)?.[1].trim();
    const after = /failed after (\d+) tests/.exec(stderr)?.[1];
    console.log(rule ? `caught  ${bug}: history ${after} broke "${rule}"` : `MISSED  ${bug}\n${stderr}`);
    if (!rule) process.exitCode = 1;
  }
} finally {
  await rm(copy, { recursive: true });
}
