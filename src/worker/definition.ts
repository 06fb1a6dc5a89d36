// The fleets of this Worker. Its objects run the same module as its gateway, so they find them here too.
import { DEFAULT_ADMIN_PATH } from "../protocol/admin.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { readSettings, type SettingsInput } from "../protocol/settings.ts";
import { type AppSession, BUILT_IN_SESSIONS, COOKIE_KIND } from "./sessions/app-sessions.ts";

type SessionId = string | null | undefined;

export interface FleetOptions {
  /** The Durable Object binding of your `FleetContainer` subclass. */
  binding: string;
  /** What `--fleet` calls it, and what its state is kept under. Default: the binding in lower case. */
  name?: string;
  /** The binding of `FleetCoordinator`. Default: `FLEET_COORDINATOR`. */
  coordinator?: string;
  /** These beat the Worker's vars, and give way to `fleetctl scale`. */
  settings?: SettingsInput;
  /** Default: `?sessionId=`, else the `x-session-id` header. */
  sessionId?: (request: Request) => SessionId | Promise<SessionId>;
  /** Ids that the app issues, each of which keeps its client on one container. MCP's and socket.io's are built in. */
  appSessions?: readonly AppSession[];
  /** Where the fleet's objects, and so its containers, should be created. */
  locationHint?: DurableObjectLocationHint;
  /** Describes each request to the app in the `x-containerflare-metadata` header. */
  metadata?: boolean | { workerName?: string };
  /** False passes `X-Forwarded-For` and its kin on as they come, for a Worker that writes them itself. */
  forwardedHeaders?: boolean;
  /** Default: `/_fleet`. */
  adminPath?: string;
  /** Also serves the stats at `/stats`, to the same tokens. */
  statsAlias?: boolean;
}

export type Definition = FleetOptions &
  Required<Pick<FleetOptions, "name" | "coordinator" | "adminPath" | "appSessions">>;

const NAME = /^[\w-]{1,64}$/;
const NAME_RANGE = "1 to 64 letters, digits, - and _";

const definitions = new Map<string, Definition>();

function checked(option: string, value: unknown, form: RegExp, range: string): string {
  if (typeof value === "string" && form.test(value)) return value;
  throw new FleetError(
    "invalid_config",
    `createFleet: ${option} cannot be ${quote(value)}. It must be ${range}.`,
  );
}

function withBuiltIns(own: readonly AppSession[]): AppSession[] {
  if (!Array.isArray(own))
    throw new FleetError(
      "invalid_config",
      `createFleet: appSessions cannot be ${quote(own)}. It must be an array.`,
    );
  const all = [...BUILT_IN_SESSIONS, ...own];
  const names = [COOKIE_KIND];
  for (const kind of all) {
    const name = checked("the name of an app session", kind?.name, NAME, NAME_RANGE);
    const problem = names.includes(name)
      ? `needs another name, because ${names.join(", ")} are taken`
      : (typeof kind.sent !== "function" || typeof kind.issued !== "function") &&
        "needs the functions sent and issued";
    if (problem)
      throw new FleetError("invalid_config", `createFleet: the app session ${quote(name)} ${problem}.`);
    names.push(name);
  }
  return all;
}

/** Throws while the Worker loads, so that a mistake fails the deploy and not the first request. */
export function define(options: FleetOptions): Definition {
  const binding = checked("binding", options.binding, /^\S+$/, "the name of a Durable Object binding");
  const definition = {
    ...options,
    name: checked("name", options.name ?? binding.toLowerCase(), NAME, NAME_RANGE),
    appSessions: withBuiltIns(options.appSessions ?? []),
    coordinator: options.coordinator ?? "FLEET_COORDINATOR",
    adminPath: checked(
      "adminPath",
      options.adminPath ?? DEFAULT_ADMIN_PATH,
      /^(\/[\w.~-]+)+$/,
      "a path such as /_fleet",
    ),
  };
  try {
    readSettings(options.settings ?? {}, "data");
  } catch (error) {
    throw error instanceof FleetError
      ? new FleetError(error.code, `createFleet: ${error.message} ${error.hint}`)
      : error;
  }
  // The same fleet again is a module that was reloaded.
  const earlier = definitions.get(definition.name) ?? definition;
  if (earlier.binding !== binding || earlier.locationHint !== options.locationHint) {
    throw new FleetError(
      "invalid_config",
      `createFleet: two fleets are called ${quote(definition.name)}. Give each its own name.`,
    );
  }
  definitions.set(definition.name, definition);
  return definition;
}

export function fleetNames(): string[] {
  return [...definitions.keys()];
}

export function definitionOf(name: string): Definition {
  const definition = definitions.get(name);
  if (definition) return definition;
  throw new FleetError(
    "not_found",
    `This Worker has no fleet called ${quote(name)}.`,
    definitions.size > 0
      ? `Its fleets are ${fleetNames().join(", ")}.`
      : "Call createFleet at the top level of a module that the Worker's entry imports.",
  );
}
