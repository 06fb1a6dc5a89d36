// Runs this package's wrangler, which is the project's own if their versions agree, on the Node that runs us.
import { createRequire } from "node:module";
import { execa, type Options, type ResultPromise } from "execa";

/** No banner, prompt or report: fleetctl speaks for itself, and sends nothing on the user's behalf. */
const QUIET = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_NO_SKILLS_UPDATE_PROMPTS: "true",
};

const PRIVATE_ARGS = "FLEETCTL_WRANGLER_ARGS";
const APPEND_PRIVATE_ARGS = `data:text/javascript,${encodeURIComponent(
  `process.argv.push(...JSON.parse(process.env.${PRIVATE_ARGS} ?? "[]")); delete process.env.${PRIVATE_ARGS};`,
)}`;

/** `privateArgs` follow `args`, but travel in the environment, where other users' `ps` cannot show them. */
export function spawnWrangler<const Given extends Options>(
  args: string[],
  options: Given,
  privateArgs: string[] = [],
): ResultPromise<Given> {
  // The package's main file is the CLI itself. Its `bin` would only add a process that forwards to it.
  const cli = createRequire(import.meta.url).resolve("wrangler");
  const env = { ...QUIET, ...options.env, [PRIVATE_ARGS]: JSON.stringify(privateArgs) };
  const nodeArgs = ["--no-warnings", "--import", APPEND_PRIVATE_ARGS];
  const settings: Options = { ...options, env };
  return execa(process.execPath, [...nodeArgs, cli, ...args], settings) as unknown as ResultPromise<Given>;
}
