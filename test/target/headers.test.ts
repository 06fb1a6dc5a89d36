import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { makeProject } from "../../e2e/support/project.ts";
import { whyBlocked } from "../../src/client/blocked.ts";
import { readHeaders } from "../../src/target/headers.ts";

const NAMES = ["CLOUDFLARE", "CF"].flatMap((prefix) =>
  ["ID", "SECRET"].map((part) => `${prefix}_ACCESS_CLIENT_${part}`),
);
const token = (id, secret) => ({ "CF-Access-Client-Id": id, "CF-Access-Client-Secret": secret });

beforeEach(() => {
  for (const name of [...NAMES, "CLOUDFLARE_ENV"]) vi.stubEnv(name, undefined);
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test.each([
  ["wrangler's variables come first", ["a", "b\n", "c", "d"], token("a", "b")],
  ["a pair is never mixed", ["a", "", "c", "d"], token("c", "d")],
  ["a workflow's unset secrets are no token", ["", "", "", ""], {}],
])("%s", (_, values, headers) => {
  for (const [at, name] of NAMES.entries()) vi.stubEnv(name, values[at]);
  expect(readHeaders({})).toEqual(headers);
});

test("the environment's .env file can have the token, and --header beats it in any case", () => {
  const project = makeProject({ ".env.staging": `${NAMES[0]}=a\n${NAMES[1]}=b` });
  onTestFinished(project.remove);
  vi.spyOn(process, "cwd").mockReturnValue(project.root);
  expect(readHeaders({})).toEqual({});
  expect(readHeaders({ env: "staging", header: ["cf-access-client-id: typed"] })).toEqual({
    "cf-access-client-id": "typed",
    "CF-Access-Client-Secret": "b",
  });
});

test.each([
  [{ "cf-access-domain": "a" }, { "CF-Access-Client-Id": "a" }, /set CLOUDFLARE_ACCESS_CLIENT_SECRET,/],
  [{ "cf-mitigated": "challenge" }, {}, /WAF rule/],
  [{ location: "/login?next=.cloudflareaccess.com" }, {}, /^undefined$/],
])("an answer with %j is explained only if it is Cloudflare's", (headers, sent, hint) => {
  expect(String(whyBlocked("https://a", { headers }, sent)?.hint)).toMatch(hint);
});
