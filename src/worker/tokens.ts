import type { Env } from "./bindings.ts";

export type Access = "admin" | "read";

const SECRETS = { admin: "FLEET_ADMIN_TOKEN", read: "FLEET_READ_TOKEN" } as const;
const encoder = new TextEncoder();

/** Without the newline that `echo token | wrangler secret put` leaves. Empty if it is not set. */
function secretFor(env: Env, access: Access): string {
  const secret = env[SECRETS[access]];
  return typeof secret === "string" ? secret.trim() : "";
}

/** Its time depends on the length of the guess alone. */
function isSecret(guess: Uint8Array, secret: string): boolean {
  const expected = encoder.encode(secret);
  const isSameLength = expected.length === guess.length;
  return crypto.subtle.timingSafeEqual(guess, isSameLength ? expected : guess) && isSameLength;
}

/** What the request's bearer token allows, if anything. */
export function accessOf(headers: Headers, env: Env): Access | undefined {
  const token = /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
  if (token === undefined) return undefined;
  const guess = encoder.encode(token);
  const isAdmin = isSecret(guess, secretFor(env, "admin"));
  const isReader = isSecret(guess, secretFor(env, "read"));
  return isAdmin ? "admin" : isReader ? "read" : undefined;
}

/** Whether a variable gives away one of the fleet's tokens, under its own name or another. */
export function isTokenVariable(name: string, value: string, env: Env): boolean {
  return (["admin", "read"] as const).some(
    (access) => name === SECRETS[access] || (value.trim() !== "" && value.trim() === secretFor(env, access)),
  );
}
