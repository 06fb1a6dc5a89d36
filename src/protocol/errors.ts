/** Every way that fleetctl can fail on purpose, with the exit code that the CLI gives it. */
export const EXIT_CODES = {
  failed: 1,
  unreachable: 1,
  unauthorized: 1,
  forbidden: 1,
  not_found: 1,
  incompatible: 1,
  limit: 1,
  usage: 2,
  invalid_setting: 2,
  invalid_config: 2,
  gate_failed: 3,
  timeout: 4,
  no_data: 4,
  interrupted: 130,
} as const;

export type ErrorCode = keyof typeof EXIT_CODES;

export interface ErrorDetails {
  code: ErrorCode;
  /** The cause. */
  message: string;
  /** The next step. */
  hint?: string | undefined;
}

/** A failure that the user can act on. Any other error is a bug. */
export class FleetError extends Error implements ErrorDetails {
  override readonly name = "FleetError";
  readonly code: ErrorCode;
  readonly hint: string | undefined;

  constructor(code: ErrorCode, message: string, hint?: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    this.hint = hint;
  }

  toJSON(): ErrorDetails {
    return { code: this.code, message: this.message, hint: this.hint };
  }
}

/** RPC drops an error's class, so results cross it as plain data. */
export type Outcome<T> = { ok: true; value: T } | { ok: false; error: ErrorDetails };

export async function toOutcome<T>(work: () => T | Promise<T>): Promise<Outcome<T>> {
  try {
    return { ok: true, value: await work() };
  } catch (error) {
    if (error instanceof FleetError) return { ok: false, error: error.toJSON() };
    throw error;
  }
}

export function fromOutcome<T>(outcome: Outcome<T>): T {
  if (outcome.ok) return outcome.value;
  const { code, message, hint } = outcome.error;
  // A newer fleet may know codes that this release does not.
  throw new FleetError(Object.hasOwn(EXIT_CODES, code) ? code : "failed", message, hint);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The cause, followed by the next step if the error has one. */
export function messageWithHint(error: unknown): string {
  return [messageOf(error), error instanceof FleetError && error.hint].filter(Boolean).join(" ");
}

/** A user's value as it goes into a message: quoted, on one line, and short. */
export function quote(value: unknown): string {
  const json = JSON.stringify(value, (_, part) => (typeof part === "bigint" ? `${part}n` : part));
  const text = typeof value === "number" ? String(value) : (json ?? String(value));
  return text.length > 80 ? `${text.slice(0, 79)}…` : text;
}
