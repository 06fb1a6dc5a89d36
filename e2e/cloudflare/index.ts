// A Cloudflare account on loopback. Real wrangler uploads to it, and it runs that bundle in real workerd.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { ProxyAgent } from "undici";
import { spawnWrangler } from "../../src/cloudflare/wrangler.ts";
import { Supervisor } from "../../src/local/supervisor.ts";
import { SEALED } from "../support/cli.ts";
import { ACCOUNT, type Account } from "./account.ts";
import { ACCOUNT_TOKEN, answer } from "./api.ts";
import { Containers } from "./containers.ts";
import { Domains } from "./domains.ts";
import { DOMAIN, Edge, REGISTRY_HOST } from "./edge.ts";
import { refusal } from "./envelope.ts";
import { Registry } from "./registry.ts";
import type { Worker } from "./worker.ts";

export { ACCOUNT_TOKEN } from "./api.ts";
export { refusal } from "./envelope.ts";

const API_TOKEN = "stand-in-api-token";

/** Sees each call first, as in "PUT /workers/scripts/app". It may answer in the API's place, or hold the call. */
export type Fault = (line: string) => Response | undefined | Promise<Response | undefined>;

export type StandIn = Awaited<ReturnType<typeof startCloudflare>>;

export async function startCloudflare({ defersUpdates = false } = {}) {
  const supervisor = new Supervisor();
  const log: string[] = [];
  const containers = new Containers();
  const workers = new Map<string, Worker>();
  const registry = new Registry();
  const domains = new Domains();
  const workflows = new Map<string, string>();
  const edge = new Edge(supervisor.folder, { workers, registry, domains });
  await Promise.all([edge.start(), containers.start(supervisor.folder, (line) => log.push(line))]);
  const engineSocket = containers.engine.env.WRANGLER_DOCKER_HOST.replace("unix://", "unix:");
  const account: Account = {
    domains,
    workflows,
    workers,
    registry,
    containers,
    host: { supervisor, engineSocket, defersUpdates, log: (line) => log.push(line) },
  };
  const unanswered: string[] = [];

  async function respond(incoming: IncomingMessage): Promise<Response> {
    const { method = "GET", url = "/", headers } = incoming;
    const body = method === "GET" ? undefined : await buffer(incoming);
    const request = new Request(new URL(url, origin), {
      method,
      headers: headers as Record<string, string>,
      body,
    });
    const line = `${method} ${new URL(request.url).pathname.replace("/client/v4", "").replace(`/accounts/${ACCOUNT}`, "")}`;
    standIn.calls.push(line);
    if (!standIn.logins.has(headers.authorization?.replace("Bearer ", "") ?? "")) {
      return refusal(401, 10_000, "Authentication error");
    }
    const response = (await standIn.fault?.(line)) ?? (await answer(account, line, request));
    if (!response) unanswered.push(line);
    return response ?? refusal(404, 7003, "The stand-in has no such route.");
  }

  const server = createServer(async (incoming, outgoing) => {
    const response = await respond(incoming).catch((error) =>
      refusal(400, 10_021, `${error.message}\n${log.slice(-5).join("\n")}`),
    );
    outgoing.writeHead(response.status, Object.fromEntries(response.headers)).end(await response.text());
  });
  server.on("connect", (request, socket) => edge.tunnel(request, socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  // A deploy ends every connection, so none is kept for another request.
  const dispatcher = new ProxyAgent({
    uri: origin,
    requestTls: { ca: readFileSync(edge.certificate) },
    pipelining: 0,
  });

  const standIn = {
    workers,
    registry,
    containers,
    domains,
    workflows,
    /** The hosts behind Cloudflare Access. */
    access: edge.access,
    /** What workerd and the containers have printed. */
    log,
    calls: [] as string[],
    /** The API tokens and OAuth tokens that are valid. */
    logins: new Set([API_TOKEN, ACCOUNT_TOKEN]),
    fault: undefined as Fault | undefined,
    /** Takes a request of the test's own to a deployed Worker. */
    dispatcher,
    /** Signs the CLI in to this account, and leaves it no way to any other host. */
    env: {
      ...containers.engine.env,
      CLOUDFLARE_API_BASE_URL: `${origin}/client/v4`,
      CLOUDFLARE_API_TOKEN: API_TOKEN,
      CLOUDFLARE_ACCOUNT_ID: ACCOUNT,
      CLOUDFLARE_CONTAINER_REGISTRY: REGISTRY_HOST,
      // Where wrangler renews an OAuth login, which the stand-in refuses.
      WRANGLER_AUTH_DOMAIN: `login.${DOMAIN}`,
      WRANGLER_TOKEN_URL: `${origin}/oauth2/token`,
      NODE_EXTRA_CA_CERTS: edge.certificate,
      HTTPS_PROXY: origin,
      https_proxy: origin,
      NO_PROXY: "127.0.0.1",
      no_proxy: "127.0.0.1",
      CI: undefined,
    },
    /** Runs wrangler by itself in a folder, with no terminal. `all` is what it printed. */
    wrangler(args: string[], cwd: string) {
      const env: Record<string, string | undefined> = { ...SEALED, ...standIn.env };
      return spawnWrangler(args, { cwd, env, stdin: "ignore", all: true, reject: false });
    },
    /** Fails if anything asked for another host, or for a call that the stand-in lacks. */
    async close(): Promise<void> {
      await Promise.all([...workers.values()].map(({ runtime }) => runtime.run(undefined)));
      await dispatcher.destroy();
      edge.close();
      server.close();
      server.closeAllConnections();
      await containers.engine.close();
      await supervisor.close();
      const surprises = [...edge.strangers, ...unanswered];
      if (surprises.length > 0) throw new Error(`The stand-in was asked for: ${surprises.join(", ")}`);
    },
  };
  return standIn;
}
