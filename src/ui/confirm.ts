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
