// What each admin method accepts. Types vanish on the wire, so nothing reaches the coordinator unchecked.
import * as v from "valibot";
import type { AdminMethod, AdminRequest } from "../../protocol/admin.ts";
import { DAY, formatDuration, SECOND } from "../../protocol/duration.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { readHeaderRecord } from "../../protocol/headers.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { MOST_CONTAINERS, SETTING_KEYS } from "../../protocol/settings.ts";
import { areSteps, STEPS } from "../../protocol/staging.ts";

/** Each schema's message completes "It must be …". */
function whole(
  min: number,
  max: number,
  range = `a whole number from ${min} to ${max}`,
): v.GenericSchema<number> {
  return v.pipe(v.number(range), v.integer(range), v.minValue(min, range), v.maxValue(max, range));
}

function span(min: number, max: number): v.GenericSchema<number> {
  return whole(min, max, `from ${formatDuration(min)} to ${formatDuration(max)}, in milliseconds`);
}

function matching(form: RegExp, range: string): v.GenericSchema<string> {
  return v.pipe(v.string(range), v.regex(form, range));
}

const text = matching(
  new RegExp(`^.{0,${LIMITS.sessionIdLength}}$`, "s"),
  `text of up to ${LIMITS.sessionIdLength} characters`,
);
const texts = v.optional(v.array(text, "a list"));
const flag = v.optional(v.boolean("true or false"));
const cursor = v.optional(whole(0, Number.MAX_SAFE_INTEGER));
const last = v.optional(whole(0, Number.MAX_SAFE_INTEGER, "a number of milliseconds"));
const OBJECT = "an object";
const PERCENT = "a percentage from 0 to 100";
const headers = v.pipe(
  v.record(v.string(), v.string("text"), OBJECT),
  v.transform((given) => readHeaderRecord(given, "usage", "probe: the header")),
);

// A read ignores fields from a later release. A change refuses them, since it would do something else
// than was meant.
const REQUESTS: { [Method in AdminMethod]: v.GenericSchema<unknown, AdminRequest<Method>> } = {
  stats: v.object({ after: cursor }, OBJECT),
  history: v.object({ last }, OBJECT),
  events: v.object(
    { after: cursor, last, wait: flag, containers: texts, sessions: texts, types: texts },
    OBJECT,
  ),
  scale: v.strictObject(
    {
      // The core reads the values, by the settings table.
      set: v.optional(v.record(text, v.optional(v.union([text, v.number()], "a number or text")), OBJECT)),
      reset: v.optional(
        v.union([v.boolean(), v.array(v.picklist(SETTING_KEYS))], "true, or a list of settings"),
      ),
      dryRun: flag,
    },
    OBJECT,
  ),
  drain: v.strictObject(
    {
      ids: texts,
      idle: flag,
      all: flag,
      selector: v.optional(v.record(text, text, OBJECT)),
      force: flag,
      undo: flag,
      dryRun: flag,
    },
    OBJECT,
  ),
  warm: v.strictObject({ count: whole(1, MOST_CONTAINERS), duration: span(SECOND, 30 * DAY) }, OBJECT),
  unwarm: v.strictObject({}, OBJECT),
  restart: v.strictObject({ dryRun: flag }, OBJECT),
  planRollout: v.strictObject(
    {
      deployId: text,
      steps: v.pipe(v.array(v.number(STEPS.range), STEPS.range), v.check(areSteps, STEPS.range)),
      stepTime: v.nullable(span(0, 7 * DAY)),
      gate: v.nullable(
        v.strictObject(
          {
            minRequests: whole(0, Number.MAX_SAFE_INTEGER),
            timeout: span(0, 7 * DAY),
            maxErrorRate: v.optional(
              v.pipe(v.number(PERCENT), v.minValue(0, PERCENT), v.maxValue(100, PERCENT)),
            ),
            maxP95: v.optional(span(1, DAY)),
          },
          OBJECT,
        ),
      ),
    },
    OBJECT,
  ),
  rollout: v.pipe(
    v.strictObject(
      {
        action: v.picklist(["pause", "resume", "promote", "abort"], "pause, resume, promote or abort"),
        version: v.optional(text),
        step: v.optional(v.union([v.literal("all"), whole(1, 1000)], "the number of a step, or all")),
      },
      OBJECT,
    ),
    v.check(
      ({ action, step }) => (action === "promote") === (step !== undefined),
      "an object with a step if the action is promote, and without one otherwise",
    ),
  ),
  addSchedule: v.strictObject(
    {
      name: matching(/^[^\p{C}]{1,64}$/u, "1 to 64 printable characters"),
      min: whole(1, MOST_CONTAINERS),
      cron: text,
      duration: span(SECOND, 31 * DAY),
      timeZone: text,
    },
    OBJECT,
  ),
  removeSchedule: v.strictObject({ name: text }, OBJECT),
  probe: v.strictObject(
    { path: matching(/^\/.{0,2000}$/, "a path that begins with /"), headers: v.optional(headers) },
    OBJECT,
  ),
};

export const ADMIN_METHODS = Object.keys(REQUESTS) as AdminMethod[];

export function readRequest<Method extends AdminMethod>(
  method: Method,
  request: unknown,
): AdminRequest<Method> {
  const result = v.safeParse(REQUESTS[method], request ?? {}, { abortEarly: true });
  if (result.success) return result.output as AdminRequest<Method>;
  const [issue] = result.issues;
  const field = v.getDotPath(issue) ?? "the argument";
  if (issue.expected === "never") {
    const hint =
      "If the client is newer than the fleet, upgrade cf-fleetctl in the Worker's project and deploy it.";
    throw new FleetError("usage", `${method} takes no field ${quote(field)}.`, hint);
  }
  if (issue.input === undefined) throw new FleetError("usage", `${method} needs the field ${quote(field)}.`);
  throw new FleetError(
    "usage",
    `${method}: ${field} cannot be ${quote(issue.input)}.`,
    `It must be ${issue.message}.`,
  );
}
