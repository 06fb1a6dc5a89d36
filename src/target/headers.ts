// The extra headers of every request to a fleet: those of `--header`, and Cloudflare Access's service token.
import { wranglerVariable } from "../project/env-files.ts";
import { chosenEnvironment, type ProjectArgs } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";

/** Wrangler's names come first. The shorter ones are common in CI. */
const ACCESS_PREFIXES = ["CLOUDFLARE_ACCESS_CLIENT", "CF_ACCESS_CLIENT"];

export function readHeaders(args: ProjectArgs & { header?: string[] | undefined }): Record<string, string> {
  const typed = (args.header ?? []).map(readHeader);
  const isTyped = (name: string): boolean =>
    typed.some(([each]) => each.toLowerCase() === name.toLowerCase());
  return Object.fromEntries([...serviceToken(args).filter(([name]) => !isTyped(name)), ...typed]);
}

function readHeader(flag: string): [string, string] {
  const colon = flag.indexOf(":");
  // The value is left out of the message, since it is usually a secret.
  if (colon < 1)
    throw new FleetError("usage", "A --header has no name.", 'Write it as --header "Name: value".');
  return [flag.slice(0, colon).trim(), flag.slice(colon + 1).trim()];
}

/** From the environment or a .env file. The two halves are never taken from different pairs of variables. */
function serviceToken(args: ProjectArgs): [string, string][] {
  const env = chosenEnvironment(args, process.cwd());
  const pairs = ACCESS_PREFIXES.map((prefix) =>
    ["Id", "Secret"].flatMap((part): [string, string][] => {
      const value = wranglerVariable(`${prefix}_${part.toUpperCase()}`, { env })?.trim();
      return value ? [[`CF-Access-Client-${part}`, value]] : [];
    }),
  );
  return pairs.find(({ length }) => length === 2) ?? pairs.find(({ length }) => length === 1) ?? [];
}
