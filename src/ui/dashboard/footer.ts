// The keys, as the last line shows them and as the help lists them.
import type { ChalkInstance } from "chalk";
import { SECOND } from "../../protocol/duration.ts";
import { isInStep } from "../../protocol/staging.ts";
import type { FleetStats } from "../../protocol/stats.ts";
import { pad, truncate, widthOf } from "../table.ts";
import { plain } from "../text.ts";
import { WARM_PROMPT } from "./changes.ts";
import type { Controls } from "./controls.ts";

const MESSAGE_LIFETIME = 5 * SECOND;

type Hint = [key: string, meaning: string];

const VIEW_HELP: Hint[] = [
  ["↑ ↓ k j", "select"],
  ["PgUp PgDn", "a page at a time"],
  ["g G", "first, last"],
  ["Enter", "details"],
  ["s S", "next order, reverse it"],
  ["/", "filter the table"],
  ["Esc", "back, clear the filter"],
  ["Tab", "the Worker's next fleet"],
];
const CHANGE_HELP: Hint[] = [
  ["d", "drain the selected container"],
  ["u", "undo its drain"],
  ["+ -", "raise or lower the minimum"],
  ["w", "hold containers warm"],
  ["p", "pause or resume the rollout"],
  ["P a", "promote it, abort it"],
  ["", "Each of these asks first."],
  ["? q", "close this help, quit"],
];

export function helpLines(style: ChalkInstance): string[] {
  const entry = ([key, meaning]: Hint = ["", ""], keyWidth: number): string =>
    `${style.bold(key.padEnd(keyWidth))}${meaning}`;
  return VIEW_HELP.map((hint, row) => pad(entry(hint, 11), 40) + entry(CHANGE_HELP[row], 5));
}

function hintsFor({ readOnly }: Controls, { fleets, staging }: FleetStats, isWide: boolean): Hint[] {
  const steering: Hint[] = [
    ["p", staging?.state === "paused" ? "resume" : "pause"],
    ["P", "promote"],
    ["a", "abort"],
  ];
  const changes: Hint[] = [
    ["d", "drain"],
    ["u", "undo"],
    ["+-", isWide ? "minimum" : "min"],
    ["w", "warm"],
  ];
  const view: Hint[] = [
    ["/", "filter"],
    ["s", "sort"],
  ];
  return [
    ["↑↓", "select"],
    ["⏎", "details"],
    ...(readOnly ? [] : isInStep(staging) ? steering : changes),
    ...(readOnly || isWide ? view : []),
    ...(fleets.length > 1 && isWide ? [["Tab", "next fleet"] as Hint] : []),
    ["?", "help"],
    ["q", "quit"],
  ];
}

/** A question, an answer, or else the keys. */
export function footerLine(
  controls: Controls,
  stats: FleetStats,
  width: number,
  style: ChalkInstance,
): string {
  const { prompt, message, listing } = controls;
  const cursor = style.inverse(" ");
  if (prompt?.kind === "filter")
    return `${style.bold("/")}${plain(listing.filter)}${cursor}  ${style.dim("Enter keeps it, Esc clears it")}`;
  if (prompt?.kind === "warm") return `${style.yellow(WARM_PROMPT)} ${prompt.digits}${cursor}`;
  if (prompt)
    return `${style.yellow.bold(truncate(plain(prompt.change.question), width - 6))} ${style.inverse(" y/n ")}`;
  if (message && (message.isError || Date.now() - message.at < MESSAGE_LIFETIME)) {
    return (message.isError ? style.red : style.green)(plain(message.text));
  }
  const keys = hintsFor(controls, stats, width >= 110)
    .map(([key, meaning]) => `${style.bold(key)} ${style.dim(meaning)}`)
    .join("  ");
  return controls.readOnly ? keys + pad(style.yellow("read-only"), width - widthOf(keys), "right") : keys;
}
