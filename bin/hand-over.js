// Runs the CLI as a child on a newer Node, and stands in for it until it ends.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { newerNode } from "./newer-node.js";
import { OLDEST_NODE } from "./node-version.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];
const INTERRUPTED = 130;

const interruption = new AbortController();
let onSignal = () => interruption.abort();
for (const signal of SIGNALS) process.on(signal, () => onSignal(signal));

/** @param {string} node */
async function runOn(node) {
  const entry = fileURLToPath(new URL("./handed-over.js", import.meta.url));
  const child = spawn(node, [entry, ...process.argv.slice(2)], {
    stdio: ["inherit", "inherit", "inherit", "pipe"],
  });
  // A write fails only if the child has just ended.
  const lifeline = child.stdio[3].on("error", () => {});
  onSignal = (signal) => lifeline.write(`${signal}\n`);
  const [code, signal] = await once(child, "exit").catch((error) => {
    throw new Error(`${node} did not start (${error.code})`);
  });
  if (signal === null) process.exit(code);
  process.removeAllListeners(signal);
  // For the few signals that do not end Node.
  process.exitCode = 1;
  process.kill(process.pid, signal);
}

try {
  const node = await newerNode(interruption.signal);
  if (interruption.signal.aborted) process.exit(INTERRUPTED);
  await runOn(node);
} catch (error) {
  if (interruption.signal.aborted) process.exit(INTERRUPTED);
  console.error(
    `error: fleetctl needs Node ${OLDEST_NODE} or later, this is ${process.versions.node}, and ${error.message}. ` +
      "Install a current Node, or `npm install --save-dev node@24` beside cf-fleetctl.",
  );
  process.exit(1);
}
