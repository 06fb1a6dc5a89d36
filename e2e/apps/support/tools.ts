import { inject } from "vitest";
import type { ToolName } from "./install.ts";

export const lacks = (...names: ToolName[]): boolean =>
  names.some((name) => "missing" in inject("tools")[name]);

/** The environment in which the tool's programs are found. */
export const envWith = (name: ToolName) => ({ PATH: inject("tools")[name].PATH });
