// npm run bench:requests -- [warm] [messages] [placements] [burst] [overload] [--rounds 13] [--seconds 1]
//
// The Workers are called on sockets of their own in workerd, since wrangler's dev proxy costs enough to hide
// the differences. Every figure is a median over the rounds, with its quartiles. What this cannot show
// is the network: on Cloudflare each call to another object is also a round trip, here only processor time.
import { availableParallelism, cpus, loadavg } from "node:os";
import { parseArgs } from "node:util";
import { count, readFlag } from "../../src/protocol/values.ts";
import { burst } from "./burst.ts";
import { messages } from "./messages.ts";
import { overload } from "./overload.ts";
import { placements } from "./placements.ts";
import { warm } from "./warm.ts";

const BENCHMARKS = new Map(Object.entries({ warm, messages, placements, burst, overload }));

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "13" }, seconds: { type: "string", default: "1" } },
});
const pace = {
  rounds: readFlag("--rounds", count(1, 1000), values.rounds),
  milliseconds: readFlag("--seconds", count(1, 600), values.seconds) * 1000,
};
const chosen = (positionals.length > 0 ? positionals : [...BENCHMARKS.keys()]).map((name) => {
  const benchmark = BENCHMARKS.get(name);
  if (!benchmark)
    throw new Error(`There is no benchmark ${name}. Name any of ${[...BENCHMARKS.keys()].join(", ")}.`);
  return benchmark;
});

console.log(
  `${availableParallelism()} × ${cpus()[0]?.model}, load average ${loadavg()[0]?.toFixed(1)}, Node ${process.version}.`,
  `${pace.rounds} rounds of ${values.seconds} s.`,
);
if (Number(loadavg()[0]) > availableParallelism()) {
  console.warn("This machine is busy. Its figures will say more about that than about the contenders.");
}
for (const benchmark of chosen) await benchmark(pace);
