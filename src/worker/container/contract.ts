// Where a version of the app listens, and how to ask whether it lives. A container keeps the contract that
// it was started with, because a deploy that changes the class must not make old containers look dead.
import { DEFAULT_LIVENESS, type Liveness } from "../../core/container/probes.ts";
import { HOUR, SECOND } from "../../protocol/duration.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { readHeaderRecord } from "../../protocol/headers.ts";
import { count, duration, type ValueKind } from "../../protocol/values.ts";
import type { Contract } from "../wire.ts";
import type { Fields, LivenessOptions } from "./fields.ts";

const PORT = count(1, 65_535);
const SPAN = duration(SECOND / 10, HOUR);

/** For an object that has never had a container. */
export const NO_CONTRACT: Contract = { port: 8080, ports: [], probe: null, liveness: DEFAULT_LIVENESS };

function read(name: string, kind: ValueKind<number>, given: unknown): number {
  const value = kind.read(given, false);
  if (value !== undefined) return value;
  throw new FleetError("invalid_config", `${name} cannot be ${quote(given)}.`, `It must be ${kind.range}.`);
}

export function readPort(given: unknown): number {
  return read("A port", PORT, given);
}

function livenessOf(options: LivenessOptions): Liveness {
  const { interval, timeout, failures } = { ...DEFAULT_LIVENESS, ...options };
  return {
    interval: read("liveness.interval", SPAN, interval),
    timeout: read("liveness.timeout", SPAN, timeout),
    failures: read("liveness.failures", count(2, 1000), failures),
    isLimitChosen: options.failures !== undefined,
  };
}

function readProbeHeaders(given: unknown): Record<string, string> {
  const record = given instanceof Headers ? Object.fromEntries(given) : given;
  if (isRecord(record)) return readHeaderRecord(record, "invalid_config", "In probeHeaders, the header");
  const hint = 'Write it as { Host: "shop.example" }.';
  throw new FleetError("invalid_config", "probeHeaders is not a plain object.", hint);
}

/** An object whose own fields are all that it holds, unlike an array, a Map or a promise. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

export function contractOf({
  defaultPort,
  requiredPorts = [],
  readyOn = [],
  pingEndpoint,
  probeHeaders,
  liveness,
}: Fields): Contract {
  const port = readPort(defaultPort ?? requiredPorts[0] ?? NO_CONTRACT.port);
  const others = [...requiredPorts, ...readyOn.flatMap((check) => check.port ?? [])].map(readPort);
  const health = pingEndpoint === undefined ? readyOn.find(({ path }) => path) : undefined;
  const probe = {
    port: health?.port ?? port,
    endpoint: pingEndpoint ?? health?.path ?? "/",
    needsSuccess: health !== undefined,
  };
  return {
    port,
    ports: [...new Set([port, ...others])],
    probe: liveness === false ? null : probe,
    probeHeaders: probeHeaders === undefined ? undefined : readProbeHeaders(probeHeaders),
    liveness: livenessOf(liveness || {}),
  };
}

/** Whether the class, as it is now, still describes an app with this contract. */
export function isContractOf(fields: Fields, { ports, probe }: Contract): boolean {
  try {
    const current = contractOf(fields);
    return JSON.stringify([current.ports, current.probe]) === JSON.stringify([ports, probe]);
  } catch {
    return false;
  }
}
