// The CLI's entry on the newer Node. Descriptor 3 leads to the launcher, which names on it each signal it gets.
import { Socket } from "node:net";

// Ctrl-C reaches both processes and `kill` only one, and a second signal makes the CLI skip its clean-up.
// So each relayed signal cancels against one that came directly, and only the rest are raised.
const unmatched = { SIGINT: 0, SIGTERM: 0, SIGHUP: 0 };
// The direct signal is sent first, but the event loop may hand it over a turn later.
const SETTLE_MS = 20;

/** @param {keyof typeof unmatched} signal */
function relay(signal) {
  if (unmatched[signal] === 0) process.emit(signal, signal);
  unmatched[signal] -= 1;
}

for (const signal of Object.keys(unmatched)) {
  process.on(signal, () => {
    unmatched[signal] += 1;
    // Nobody else listens yet, so do what the signal would have done.
    if (process.listenerCount(signal) > 1) return;
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
}

new Socket({ fd: 3 })
  .setEncoding("utf8")
  .on("data", (names) => {
    for (const signal of names.trim().split("\n")) setTimeout(relay, SETTLE_MS, signal);
  })
  .on("error", () => {})
  // The launcher waits for this process, so it is gone only if it was killed outright.
  .on("close", () => process.kill(process.pid, "SIGKILL"))
  .unref();

await import("./fleetctl.js");
