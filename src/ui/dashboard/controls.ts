// What each key does. It is kept out of React, so that keys that arrive together apply one after another.
import type { FleetStats } from "../../protocol/stats.ts";
import {
  type Change,
  type Proposal,
  proposeDrain,
  proposeMinimum,
  proposeSteering,
  proposeUndo,
  proposeWarm,
} from "./changes.ts";
import { Listing } from "./listing.ts";

export type Prompt =
  | { kind: "filter" }
  | { kind: "warm"; digits: string }
  /** `step` is how far + and - have taken the minimum so far. */
  | { kind: "confirm"; change: Change; step: number };

export interface Effects {
  make(change: Change): void;
  nextFleet(): void;
  quit(): void;
}

const STEPS: Record<string, number> = { "+": 1, "=": 1, "-": -1, _: -1 };
const ROLLOUT_KEYS: Record<string, "pause" | "promote" | "abort"> = { p: "pause", P: "promote", a: "abort" };

/** A key is the character typed, or a name such as `enter`. */
function edited(text: string, key: string): string {
  if (key === "backspace") return [...text].slice(0, -1).join("");
  return [...key].length === 1 ? text + key : text;
}

export class Controls {
  readonly listing = new Listing();
  readonly readOnly: boolean;
  panel: "containers" | "details" | "help" = "containers";
  prompt: Prompt | undefined;
  message: { text: string; isError: boolean; at: number } | undefined;
  readonly #effects: Effects;

  constructor(readOnly: boolean, effects: Effects) {
    this.readOnly = readOnly;
    this.#effects = effects;
  }

  say(text: string, isError = false): void {
    this.message = { text, isError, at: Date.now() };
  }

  press(key: string, stats: FleetStats, isStale: boolean): void {
    const { prompt, listing } = this;
    this.message = undefined;
    if (prompt?.kind === "filter") this.#typeFilter(key);
    else if (prompt?.kind === "warm") this.#typeCount(prompt.digits, key);
    else if (prompt) this.#answer(prompt.change, prompt.step, key, stats);
    else if (!this.#look(key)) this.#propose(key, stats, isStale);
    listing.update(stats.containers);
    // After a change of order, jump to the top.
    if (!prompt && key.toLowerCase() === "s") listing.move(-Infinity);
  }

  #typeFilter(key: string): void {
    this.listing.filter = key === "escape" ? "" : edited(this.listing.filter, key);
    if (key === "enter" || key === "escape") this.prompt = undefined;
  }

  #typeCount(digits: string, key: string): void {
    if (key === "escape" || (key === "enter" && digits === "")) this.prompt = undefined;
    else if (key === "enter") this.#ask(proposeWarm(Number(digits)));
    else this.prompt = { kind: "warm", digits: edited(digits, key).replace(/\D/g, "").slice(0, 5) };
  }

  #answer(change: Change, step: number, key: string, stats: FleetStats): void {
    const further = step === 0 ? undefined : STEPS[key];
    this.prompt = undefined;
    if (further) this.#ask(proposeMinimum(stats, step + further), step + further);
    else if (key.toLowerCase() === "y") this.#effects.make(change);
    else this.say("Nothing was changed.");
  }

  #ask(proposal: Proposal, step = 0): void {
    this.prompt = typeof proposal === "string" ? undefined : { kind: "confirm", change: proposal, step };
    if (typeof proposal === "string") this.say(proposal);
  }

  /** The keys that change only the view. False if this is not one of them. */
  #look(key: string): boolean {
    const { listing, panel } = this;
    const moves: Record<string, number> = {
      ...{ up: -1, k: -1, pageUp: -listing.pageSize, home: -Infinity, g: -Infinity },
      ...{ down: 1, j: 1, pageDown: listing.pageSize, end: Infinity, G: Infinity },
    };
    const move = moves[key];
    if (move !== undefined) listing.move(move);
    else if (key === "q") this.#effects.quit();
    else if (key === "tab") this.#effects.nextFleet();
    else if (key === "s") listing.sortByNext();
    else if (key === "S") listing.isReversed = !listing.isReversed;
    else if (key === "/") [this.prompt, this.panel] = [{ kind: "filter" }, "containers"];
    else if (key === "?") this.panel = panel === "help" ? "containers" : "help";
    else if (key === "enter") this.panel = panel === "containers" ? "details" : "containers";
    else if (key === "escape" && panel !== "containers") this.panel = "containers";
    else if (key === "escape") listing.filter = "";
    else return false;
    return true;
  }

  #propose(key: string, stats: FleetStats, isStale: boolean): void {
    const { selected } = this.listing;
    const step = STEPS[key];
    const steering = ROLLOUT_KEYS[key];
    if (step === undefined && !steering && !["d", "u", "w"].includes(key)) return;
    if (this.readOnly) this.say("This dashboard is read-only.");
    else if (isStale) this.say("Changes wait until the fleet answers again.");
    else if (step !== undefined) this.#ask(proposeMinimum(stats, step), step);
    else if (steering) this.#ask(proposeSteering(steering, stats));
    else if (key === "w") this.prompt = { kind: "warm", digits: "" };
    else if (selected === undefined) this.say("No container is selected.");
    else this.#ask((key === "d" ? proposeDrain : proposeUndo)(selected));
  }
}
