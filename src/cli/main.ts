// Runs one command. This is the only place that turns an error into output and an exit code.
import { inspect } from "node:util";
import { COMMANDS } from "../commands/index.ts";
import { EXIT_CODES, FleetError, messageOf, messageWithHint, quote } from "../protocol/errors.ts";
import { ignoreClosedPipes, Output } from "../ui/output.ts";
import { plain, safeJson } from "../ui/text.ts";
import { parse } from "./parser.ts";

/** Ends a stream of results as Ctrl-C would, but is no failure. */
const READER_GONE = new FleetError("interrupted", "The reader closed the pipe.");

const argv = process.argv.slice(2);
const ownArgs = argv.includes("--") ? argv.slice(0, argv.indexOf("--")) : argv;
const interruption = new AbortController();
let output = new Output(ownArgs.includes("--json"));

function interrupt(): void {
  // The first signal lets the command clean up. The second does not wait for that.
  if (interruption.signal.aborted) process.exit(EXIT_CODES.interrupted);
  interruption.abort(new FleetError("interrupted", "Interrupted."));
}

function enter(folder: string): void {
  try {
    process.chdir(folder);
  } catch (cause) {
    throw new FleetError("usage", `--cwd ${quote(folder)} is not a folder.`, "Check the path.", { cause });
  }
}

function explain(error: unknown): FleetError {
  if (error instanceof FleetError) return error;
  if (interruption.signal.aborted) return interruption.signal.reason;
  return new FleetError("failed", messageOf(error), "Run again with --verbose to see where this came from.");
}

function report(error: unknown): void {
  const failure = explain(error);
  if (failure === READER_GONE) return;
  const lines = (text: string): string => text.split("\n").map(plain).join("\n");
  const text = lines(messageWithHint(failure));
  if (output.json) output.note(safeJson({ error: failure }));
  else if (failure.code === "interrupted") output.note(text);
  else output.note(`${output.noteStyle.red("error:")} ${text}`);
  if (ownArgs.includes("--verbose")) output.note(lines(inspect(error)));
  process.exitCode = EXIT_CODES[failure.code];
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, interrupt);
ignoreClosedPipes(() => interruption.abort(READER_GONE));

try {
  const invocation = await parse(argv, COMMANDS);
  if (invocation) {
    const { command, args } = invocation;
    output = new Output(args.json ?? false);
    if (args.cwd !== undefined) enter(args.cwd);
    await command.run(args, { output, signal: interruption.signal });
  }
} catch (error) {
  report(error);
}
