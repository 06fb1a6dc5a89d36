import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { type StandIn, startCloudflare } from "../cloudflare/index.ts";
import { openTerminal } from "../operating/terminal.ts";
import { SEALED } from "../support/cli.ts";
import { type Files, makeProject } from "../support/project.ts";

/** A project and an account that last for the test file. */
export function useAccount(files: Files) {
  const project = makeProject(files);
  const account = {
    project,
    cloudflare: undefined as unknown as StandIn,
    /** Runs the CLI with no terminal, and expects its exit code. */
    async run(args: string[], code = 0, env = {}) {
      const result = await project.fleetctl(args, { ...account.cloudflare.env, ...env });
      expect(result.code, result.stderr).toBe(code);
      return result;
    },
    /** The screen is large enough that nothing wraps or scrolls. */
    terminal: (args: string[]) =>
      openTerminal(args, { ...SEALED, ...account.cloudflare.env }, [250, 150], project.root),
    /** Deploys somebody else's Worker with plain wrangler. */
    async deployOther(name: string, config: object = {}) {
      project.write({
        [`${name}/wrangler.json`]: { name, main: "index.js", compatibility_date: "2026-12-08", ...config },
        [`${name}/index.js`]: `export default { fetch: () => new Response("${name}") };`,
      });
      const { failed, all } = await account.cloudflare.wrangler(["deploy"], `${project.root}/${name}`);
      expect(failed, all).toBe(false);
    },
  };
  beforeAll(async () => {
    account.cloudflare = await startCloudflare();
  });
  afterEach(() => {
    account.cloudflare.fault = undefined;
  });
  afterAll(async () => {
    project.remove();
    await account.cloudflare.close();
  });
  return account;
}
