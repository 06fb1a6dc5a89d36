// Runs the dashboard: connects the fleet, the keyboard and the screen.
import type { ChalkInstance } from "chalk";
import { type Key, render, useInput, usePaste, useWindowSize } from "ink";
import type { ReactNode } from "react";
import type { FleetClient } from "../../client/client.ts";
import { SECOND } from "../../protocol/duration.ts";
import { FleetError, messageWithHint } from "../../protocol/errors.ts";
import { Controls } from "./controls.ts";
import { firstView, isStale, keepCurrent } from "./feed.ts";
import { Screen, type ScreenProps } from "./screen.tsx";

/** Limits the redraws, since a busy fleet changes faster than anyone can read. */
const REDRAW_DELAY = 100;

const NAMED_KEYS: Partial<Record<keyof Key, string>> = {
  ...{ upArrow: "up", downArrow: "down", pageUp: "pageUp", pageDown: "pageDown", home: "home", end: "end" },
  ...{ return: "enter", escape: "escape", tab: "tab", backspace: "backspace", delete: "backspace" },
};
const CONTROL_KEYS: Record<string, string> = {
  "\r": "enter",
  "\n": "enter",
  "\t": "tab",
  "\x7f": "backspace",
  "\x03": "interrupt",
};

/** Fast typing arrives as one piece of input. */
function keysIn(input: string, key: Key): string[] {
  const named = Object.entries(NAMED_KEYS).find(([flag]) => key[flag as keyof Key])?.[1];
  if (named !== undefined) return [named];
  if (key.ctrl) return input === "c" ? ["interrupt"] : [];
  const typed = [...input].map((character) => CONTROL_KEYS[character] ?? character);
  // A key straight after Esc looks the same as one with Alt, for which there is no other use here.
  return key.meta ? ["escape", ...typed] : typed;
}

function App({
  onKeys,
  ...props
}: Omit<ScreenProps, "columns" | "rows"> & { onKeys(keys: string[]): void }): ReactNode {
  useInput((input, key) => onKeys(keysIn(input, key)));
  // Pasted text can be a filter, but never a run of commands.
  usePaste((text) => props.controls.prompt?.kind === "filter" && onKeys([...text.replace(/\s+/g, " ")]));
  return <Screen {...props} {...useWindowSize()} />;
}

export async function runDashboard(
  client: FleetClient,
  readOnly: boolean,
  style: ChalkInstance,
  signal: AbortSignal,
): Promise<void> {
  // Before the screen is taken over, so that a fleet out of reach is an ordinary error.
  let view = await firstView(client);
  let following = new AbortController();
  let redrawTimer: NodeJS.Timeout | undefined;
  const ending = Promise.withResolvers<void>();

  function redraw(): void {
    clearTimeout(redrawTimer);
    redrawTimer = undefined;
    if (!following.signal.aborted) ink.rerender(app());
  }

  function redrawSoon(): void {
    redrawTimer ??= setTimeout(redraw, REDRAW_DELAY);
  }

  function follow(): void {
    following.abort();
    following = new AbortController();
    const replaced = following.signal;
    keepCurrent(view, client, redrawSoon, AbortSignal.any([signal, replaced])).catch((error) => {
      if (!replaced.aborted) ending.reject(error);
    });
  }

  /** A refusal is shown, and the dashboard goes on. */
  function attempt(work: Promise<string>): void {
    work
      .then((outcome) => controls.say(outcome))
      .catch((error) => controls.say(messageWithHint(error), true))
      .finally(redraw);
  }

  async function showNextFleet(): Promise<string> {
    const { fleet, fleets } = view.stats;
    const next = fleets[(fleets.indexOf(fleet) + 1) % fleets.length] ?? fleet;
    if (next === fleet) return "This Worker has one fleet.";
    const nextClient = client.forFleet(next);
    [view, client] = [await firstView(nextClient), nextClient];
    // A question that was asked about the last fleet must not be answered for this one.
    controls.prompt = undefined;
    if (!following.signal.aborted) follow();
    return `Showing the fleet ${next}.`;
  }

  const controls = new Controls(readOnly, {
    make: (change) => attempt(change.make(client.forFleet(view.stats.fleet))),
    nextFleet: () => attempt(showNextFleet()),
    quit: ending.resolve,
  });

  function onKeys(keys: string[]): void {
    if (keys.includes("interrupt")) ending.reject(new FleetError("interrupted", "Interrupted."));
    else for (const key of keys) controls.press(key, view.stats, isStale(view));
    redraw();
  }

  function app(): ReactNode {
    controls.listing.update(view.stats.containers);
    return <App view={view} controls={controls} origin={client.origin} style={style} onKeys={onKeys} />;
  }

  // Ink does this only after its first frame, and a key pressed before that would be echoed.
  process.stdin.setRawMode(true);
  const ink = render(app(), {
    alternateScreen: true,
    interactive: true,
    incrementalRendering: true,
    exitOnCtrlC: false,
  });
  const clock = setInterval(redrawSoon, SECOND);
  const exited = ink.waitUntilExit();
  follow();
  try {
    await Promise.race([ending.promise, exited]);
  } finally {
    following.abort();
    clearInterval(clock);
    clearTimeout(redrawTimer);
    ink.unmount();
    if (process.stdin.isRaw) process.stdin.setRawMode(false);
    await exited;
  }
}
