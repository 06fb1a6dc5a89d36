// What a header that a user writes may look like.
import { type ErrorCode, FleetError, quote } from "./errors.ts";

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
const HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i;

/** What is wrong with a header, if anything. The value is left out, since it is often a secret. */
function faultOf(name: string, value: unknown): string | undefined {
  if (!HEADER_NAME.test(name)) return "Its name must be letters, digits and dashes.";
  if (!["string", "number"].includes(typeof value) || !HEADER_VALUE.test(String(value)))
    return "Its value must be a string of printable ASCII on one line.";
  if (name.toLowerCase() === "host" && !(HOST.test(String(value)) && URL.canParse(`http://${value}`)))
    return "Its value must be a host such as shop.example or shop.example:8443, with no scheme or path.";
  return undefined;
}

/** Gives the headers with their names in lower case. Throws an error with `code` for one that cannot be sent. */
export function readHeaderRecord(
  given: object,
  code: ErrorCode,
  label = "The header",
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(given).map(([name, value]) => {
      const fault = faultOf(name, value);
      if (fault) throw new FleetError(code, `${label} ${quote(name)} cannot be sent.`, fault);
      return [name.toLowerCase(), String(value)];
    }),
  );
}
