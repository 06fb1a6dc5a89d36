// Calls to Cloudflare's API with wrangler's login: retried where that helps, and failing as a FleetError.
import { setTimeout as sleep } from "node:timers/promises";
import Cloudflare, { APIError } from "cloudflare";
import { Agent, EnvHttpProxyAgent, fetch } from "undici";
import { isLoopback } from "../client/address.ts";
import type { WranglerConfig } from "../project/config.ts";
import { formatDuration, SECOND } from "../protocol/duration.ts";
import { FleetError, messageOf } from "../protocol/errors.ts";
import { type Credentials, LOG_IN, type Login } from "./login.ts";

const ATTEMPTS = 3;
const LONGEST_RETRY_DELAY = 30 * SECOND;
const CALL_TIMEOUT = 20 * SECOND;
/** Cloudflare gives some of these with a status of 400. */
export const AUTHENTICATION_CODES = [6003, 6111, 9103, 9106, 9109, 10_000];

export type Work<T> = (sdk: Cloudflare, options: { signal: AbortSignal }) => PromiseLike<T>;

/** A refusal by the API, for callers that expect some. */
export class ApiRefusal extends FleetError {
  readonly status: number;
  readonly errors: { code?: number; message?: string }[];

  constructor(doing: string, error: APIError) {
    const details = error.errors?.map(({ message }) => message).join("; ") || `status ${error.status}`;
    const [code, message, hint] = explain(error, details.replace(/\.$/, ""));
    super(code, `Cannot ${doing}: ${message}.`, hint, { cause: error });
    this.status = error.status ?? 0;
    this.errors = error.errors ?? [];
  }
}

function isAuthenticationFailure({ status, errors }: APIError): boolean {
  return (
    status === 401 || status === 403 || errors?.some(({ code }) => AUTHENTICATION_CODES.includes(code ?? 0))
  );
}

function retryAfter({ headers }: APIError): number | undefined {
  return Number(headers?.get("retry-after")) * SECOND || undefined;
}

function explain(error: APIError, details: string): [FleetError["code"], string, string] {
  if (isAuthenticationFailure(error)) {
    const hint = `It may have expired, or lack the right to edit Workers and Containers. ${LOG_IN}`;
    return ["unauthorized", `Cloudflare refused the login (${details})`, hint];
  }
  if (error.status === 429)
    return ["limit", "Cloudflare is rate-limiting this login (429)", tryAgain(retryAfter(error))];
  const hint =
    (error.status ?? 0) >= 500 ? "Try again in a while." : "Check the account and the Worker's name.";
  return ["failed", `Cloudflare answered ${error.status} (${details})`, hint];
}

export function tryAgain(delay: number | undefined): string {
  return `Try again in ${delay ? formatDuration(delay) : "a few minutes"}.`;
}

function rootCause(error: unknown): unknown {
  return error instanceof Error && error.cause !== undefined ? rootCause(error.cause) : error;
}

export class Api {
  readonly #login: Login;
  readonly #baseUrl: string;
  #session: { sdk: Cloudflare; credentials: Credentials } | undefined;

  constructor(login: Login, config: WranglerConfig) {
    const { CLOUDFLARE_API_BASE_URL, CF_API_BASE_URL, CLOUDFLARE_COMPLIANCE_REGION } = login.variables;
    const isFederal = (CLOUDFLARE_COMPLIANCE_REGION ?? config.compliance_region) === "fedramp_high";
    this.#login = login;
    // The SDK has a variable of its own for this, but it must talk to the API that wrangler talks to.
    this.#baseUrl =
      CLOUDFLARE_API_BASE_URL ||
      CF_API_BASE_URL ||
      `https://api${isFederal ? ".fed" : ""}.cloudflare.com/client/v4`;
  }

  /** `doing` completes "Cannot …". The SDK's own retries are off, since Ctrl-C cannot end their waits. */
  async call<T>(doing: string, signal: AbortSignal, work: Work<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      this.#session ??= this.#open(await this.#login.credentials(signal));
      const { sdk, credentials } = this.#session;
      try {
        return await work(sdk, { signal });
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof APIError)) throw error;
        const { status = 0 } = error;
        // An OAuth token lasts an hour, which a long deploy can outlive.
        const mayBeStale = attempt === 1 && credentials.type === "oauth" && isAuthenticationFailure(error);
        if (mayBeStale) this.#session = undefined;
        const delay = retryAfter(error) ?? (attempt * SECOND) / 2;
        const mayPass = mayBeStale || status === 0 || status === 429 || status >= 500;
        if (!mayPass || attempt === ATTEMPTS || delay > LONGEST_RETRY_DELAY) {
          throw status === 0 ? this.#unreachable(doing, error) : new ApiRefusal(doing, error);
        }
        await sleep(delay, undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    }
  }

  /** As `call`, with nothing for a 404. */
  async find<T>(doing: string, signal: AbortSignal, work: Work<T>): Promise<T | undefined> {
    try {
      return await this.call(doing, signal, work);
    } catch (error) {
      if (error instanceof ApiRefusal && error.status === 404) return undefined;
      throw error;
    }
  }

  #open(credentials: Credentials): { sdk: Cloudflare; credentials: Credentials } {
    const dispatcher = isLoopback(new URL(this.#baseUrl)) ? new Agent() : new EnvHttpProxyAgent();
    const sdk = new Cloudflare({
      baseURL: this.#baseUrl,
      apiToken: credentials.type === "api_key" ? null : credentials.token,
      apiKey: credentials.type === "api_key" ? credentials.key : null,
      apiEmail: credentials.type === "api_key" ? credentials.email : null,
      maxRetries: 0,
      timeout: CALL_TIMEOUT,
      fetch: (url, init) =>
        fetch(url as string, { ...(init as object), dispatcher }) as unknown as Promise<Response>,
    });
    return { sdk, credentials };
  }

  #unreachable(doing: string, cause: APIError): FleetError {
    const { host } = new URL(this.#baseUrl);
    const why = messageOf(rootCause(cause)).replace(/\.$/, "");
    const message = `Cannot ${doing}: ${host} is out of reach (${why}).`;
    return new FleetError("unreachable", message, "Check your network and proxy.", { cause });
  }
}
