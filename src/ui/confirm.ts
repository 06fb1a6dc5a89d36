import { FleetError } from "../protocol/errors.ts";
import type { Output } from "./output.ts";

/** Asks before a step that cannot be undone. Without a terminal, only `--yes` agrees to it. */
export async function confirm(consequence: string, output: Output, signal: AbortSignal): Promise<void> {
  if (!output.interactive) throw new FleetError("usage", consequence, "Pass --yes to go ahead.");
  const prompts = await import("@clack/prompts");
  const message = `${consequence} Go ahead?`;
  const answer = await prompts.confirm({ message, initialValue: false, output: process.stderr, signal });
  if (answer !== true) throw new FleetError("interrupted", "Nothing was changed.");
}

/** As `confirm`, for a step so grave that a stray key must not agree to it. */
export async function confirmByName(
  consequence: string,
  name: string,
  output: Output,
  signal: AbortSignal,
): Promise<void> {
  if (!output.interactive) return confirm(consequence, output, signal);
  const prompts = await import("@clack/prompts");
  const message = `${consequence} Type its name to go ahead.`;
  const answer = await prompts.text({ message, output: process.stderr, signal });
  if (typeof answer === "string" && answer.trim() === name) return;
  throw new FleetError(
    "interrupted",
    `${typeof answer === "string" ? `That is not ${name}. ` : ""}Nothing was changed.`,
  );
}
