export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
];

/** Milliseconds in `10m`, `10 m`, `1.5h` or `1h30m`. Only zero may go without a unit. */
export function parseDuration(text: string): number | undefined {
  const typed = text.trim().toLowerCase();
  if (typed === "0") return 0;
  let total = 0;
  let consumed = 0;
  let lastScale = Infinity;
  for (const [part, amount, unit] of typed.matchAll(/(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/gy)) {
    const scale = UNITS.find(([names]) => names.test(unit ?? ""))?.[1];
    // Units must get smaller: `1m30m` is a typo for `1m30s`.
    if (scale === undefined || scale >= lastScale) return undefined;
    lastScale = scale;
    total += Number(amount) * scale;
    consumed += part.length;
  }
  const isWhole = consumed > 0 && consumed === typed.length;
  return isWhole && total <= Number.MAX_SAFE_INTEGER ? Math.round(total) : undefined;
}

const PARTS = [
  ["d", DAY],
  ["h", HOUR],
  ["m", MINUTE],
  ["s", SECOND],
  ["ms", 1],
] as const;

/** The exact duration, in a form that `parseDuration` reads back. */
export function formatDuration(ms: number): string {
  let rest = Math.max(0, Math.round(ms));
  let text = "";
  for (const [unit, scale] of PARTS) {
    if (rest >= scale) text += `${Math.floor(rest / scale)}${unit}`;
    rest %= scale;
  }
  return text || "0s";
}

/** A measured time, rounded to what a reader cares about: `340ms`, `4.2s`, `3m20s`, `5h2m`. */
export function formatElapsed(ms: number): string {
  if (ms >= SECOND && ms < 10 * SECOND) return `${Number((ms / SECOND).toFixed(1))}s`;
  const precision = ms < SECOND ? 1 : ms < 10 * MINUTE ? SECOND : ms < DAY ? MINUTE : HOUR;
  return formatDuration(Math.round(ms / precision) * precision);
}
