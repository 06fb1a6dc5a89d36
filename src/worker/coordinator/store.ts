// The coordinator's SQLite. Writes with no await between them are committed together or not at all.
import {
  type ContainerRecord,
  type FleetOutput,
  type FleetRecord,
  newFleetRecord,
  type StoredFleet,
} from "../../core/fleet/records.ts";
import { FleetError } from "../../protocol/errors.ts";

/**
 * Step N takes format N to N + 1. `readableFrom` is the oldest format whose code can still use the
 * result, which is what lets a deploy be rolled back. Append steps, and never edit one.
 */
const MIGRATIONS = [
  {
    readableFrom: 1,
    statements: `
      CREATE TABLE fleet (id INTEGER PRIMARY KEY CHECK (id = 1), record TEXT NOT NULL);
      CREATE TABLE members (number INTEGER PRIMARY KEY, record TEXT NOT NULL);
      CREATE TABLE sessions (id TEXT PRIMARY KEY, member INTEGER NOT NULL) WITHOUT ROWID;
      CREATE TABLE events (seq INTEGER PRIMARY KEY, at INTEGER NOT NULL, event TEXT NOT NULL);
      CREATE TABLE history (at INTEGER PRIMARY KEY, samples TEXT NOT NULL);`,
  },
];

/** Brings the tables up to this release's format. What a later release has left is never changed. */
export function migrate(storage: DurableObjectStorage): void {
  const { sql } = storage;
  sql.exec(
    "CREATE TABLE IF NOT EXISTS formats (version INTEGER PRIMARY KEY, readable_from INTEGER NOT NULL)",
  );
  const { version, readableFrom } = sql
    .exec<{ version: number; readableFrom: number }>(
      "SELECT coalesce(max(version), 0) AS version, coalesce(max(readable_from), 0) AS readableFrom FROM formats",
    )
    .one();
  if (readableFrom > MIGRATIONS.length) {
    throw new FleetError(
      "incompatible",
      `The fleet's state has format ${version}, and this release of cf-fleetctl reads up to ${MIGRATIONS.length}. The state is untouched.`,
      "Upgrade cf-fleetctl in the Worker's project and deploy it.",
    );
  }
  storage.transactionSync(() => {
    for (const [index, step] of MIGRATIONS.entries()) {
      if (index < version) continue;
      sql.exec(step.statements);
      sql.exec("INSERT INTO formats VALUES (?, ?)", index + 1, step.readableFrom);
    }
  });
}

export function load(sql: SqlStorage): StoredFleet {
  const records = <T>(query: string): T[] =>
    Array.from(sql.exec<{ record: string }>(query), ({ record }) => JSON.parse(record));
  const [fleet] = records<FleetRecord>("SELECT record FROM fleet");
  return {
    fleet: fleet && { ...newFleetRecord(), ...fleet },
    containers: records<ContainerRecord>("SELECT record FROM members ORDER BY number"),
    sessions: sql.exec("SELECT id, member FROM sessions").raw<[string, number]>(),
  };
}

export function save(sql: SqlStorage, { fleet, containers, sessions }: FleetOutput): void {
  if (fleet) sql.exec("INSERT OR REPLACE INTO fleet (id, record) VALUES (1, ?)", JSON.stringify(fleet));
  for (const [number, record] of containers) {
    if (record === null) sql.exec("DELETE FROM members WHERE number = ?", number);
    else
      sql.exec(
        "INSERT OR REPLACE INTO members (number, record) VALUES (?, ?)",
        number,
        JSON.stringify(record),
      );
  }
  for (const [id, member] of sessions) {
    if (member === null) sql.exec("DELETE FROM sessions WHERE id = ?", id);
    else sql.exec("INSERT OR REPLACE INTO sessions (id, member) VALUES (?, ?)", id, member);
  }
}
