// What the Worker library needs of the runtime, by compatibility date and flags.
import { quote } from "../protocol/errors.ts";

export interface Compatibility {
  compatibility_date?: string | undefined;
  compatibility_flags?: string[] | undefined;
}

interface Feature {
  flag: string;
  offFlag: string;
  /** The date from which it is on without its flag. */
  since: string;
}

export interface Shortfall {
  message: string;
  fix: string;
  /** Flags that would mend it. Empty if only the user can. */
  flags: string[];
}

/** The oldest date with standard streams. From it until NEEDED_DATE, flags can supply what is missing. */
const OLDEST_DATE = "2022-11-30";
const NEEDED_DATE = "2024-10-14";

const NEEDED: Feature[] = [
  { flag: "rpc", offFlag: "no_rpc", since: "2024-04-03" },
  // The gateway shares one placement call between requests.
  {
    flag: "handle_cross_request_promise_resolution",
    offFlag: "no_handle_cross_request_promise_resolution",
    since: NEEDED_DATE,
  },
];

const REQUEST_SIGNAL: Feature = {
  flag: "enable_request_signal",
  offFlag: "disable_request_signal",
  since: "2026-11-17",
};

/** Why a fleet cannot run with this date and these flags, or undefined if it can. */
export function findShortfall(config: Compatibility): Shortfall | undefined {
  const date = config.compatibility_date;
  const refuse = (reason: string, fix: string): Shortfall => ({
    message: `compatibility_date is ${quote(date)}, which ${reason}.`,
    fix,
    flags: [],
  });
  // Wrangler's reader takes other spellings, but the runtime does not.
  if (date !== undefined && !/^\d{4}-\d\d-\d\d$/.test(date))
    return refuse("the runtime cannot read", "Write it as YYYY-MM-DD.");
  if (isBefore(config, OLDEST_DATE))
    return refuse("is too old for the fleet", `Set it to "${NEEDED_DATE}" or later.`);
  return shortfallOf(config, NEEDED, "which the fleet needs");
}

/** A fleet runs without this, but is slower to see that a client has left. */
export function findSignalShortfall(config: Compatibility): Shortfall | undefined {
  return shortfallOf(
    config,
    [REQUEST_SIGNAL],
    "by which the fleet frees a slot as soon as its client leaves",
  );
}

function shortfallOf(config: Compatibility, features: Feature[], purpose: string): Shortfall | undefined {
  const given = config.compatibility_flags ?? [];
  const off = features.find(({ offFlag }) => given.includes(offFlag));
  if (off) {
    return {
      message: `compatibility_flags has "${off.offFlag}", and so lacks ${off.flag}, ${purpose}.`,
      fix: isBefore(config, off.since) ? `Replace it with "${off.flag}".` : "Remove it.",
      flags: [],
    };
  }
  const missing = features.filter(({ flag, since }) => isBefore(config, since) && !given.includes(flag));
  if (missing.length === 0) return undefined;
  const flags = missing.map(({ flag }) => flag);
  return {
    message: `compatibility_date is ${quote(config.compatibility_date)}, and so lacks ${flags.join(" and ")}, ${purpose}.`,
    fix: `Add ${flags.map((flag) => `"${flag}"`).join(" and ")} to compatibility_flags, or set the date to "${missing.at(-1)?.since}" or later.`,
    flags,
  };
}

/** With no date, `wrangler dev` takes a recent one and `wrangler deploy` asks for one. */
function isBefore({ compatibility_date }: Compatibility, date: string): boolean {
  return compatibility_date !== undefined && compatibility_date < date;
}
