import type { SupervisorOutput, SupervisorRecord } from "../../core/container/record.ts";
import type { StickyRecord } from "../../core/container/sticky-sessions.ts";
import { FleetError } from "../../protocol/errors.ts";
import type { Contract } from "../wire.ts";

const KEY = "fleet:container";
/** Releases without sticky sessions never read these rows, and erase them with the rest. */
const STICKY_PREFIX = "fleet:sticky:";
const FORMAT = 1;

export interface StoredContainer {
  /** The name is part of the stored format. */
  keeper: SupervisorRecord;
  contract: Contract;
  /** When its phase last changed. */
  changedAt: number;
}

/** `readableFrom` is the oldest format whose code can use it, as in the coordinator's storage. */
type Stored = StoredContainer & { format: number; readableFrom: number };

export function loadRecord(kv: SyncKvStorage): StoredContainer | undefined {
  const stored = kv.get<Stored>(KEY);
  if (stored === undefined || stored.readableFrom <= FORMAT) return stored;
  throw new FleetError(
    "incompatible",
    `This container's state has format ${stored.format}, and this release of cf-fleetctl reads up to ${FORMAT}. Upgrade it and deploy.`,
  );
}

/** Fields that a later release has added stay as they were loaded. */
export function saveRecord(kv: SyncKvStorage, record: StoredContainer): void {
  kv.put<Stored>(KEY, { format: FORMAT, readableFrom: FORMAT, ...record });
}

export function loadSticky(kv: SyncKvStorage): [string, StickyRecord][] {
  const rows = kv.list<StickyRecord>({ prefix: STICKY_PREFIX });
  return Array.from(rows, ([key, record]) => [key.slice(STICKY_PREFIX.length), record]);
}

export function saveSticky(kv: SyncKvStorage, changes: SupervisorOutput["sticky"]): void {
  for (const [key, record] of changes) {
    if (record === null) kv.delete(STICKY_PREFIX + key);
    else kv.put(STICKY_PREFIX + key, record);
  }
}
