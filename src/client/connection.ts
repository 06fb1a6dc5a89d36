import { DEFAULT_FLEET_HEADER, PROTOCOL_HEADER, PROTOCOL_VERSION } from "../protocol/admin.ts";
import { FleetError, fromOutcome, messageOf } from "../protocol/errors.ts";
import { readHeaderRecord } from "../protocol/headers.ts";
import { adminUrl, isLoopback } from "./address.ts";
import { whyBlocked } from "./blocked.ts";
import { type Answer, Network } from "./network.ts";

export interface ConnectionOptions {
  /** The Worker's URL. If the admin routes were moved from `/_fleet`, include their path. */
  url: string | URL;
  /** The value of `FLEET_ADMIN_TOKEN` or `FLEET_READ_TOKEN`. */
  token: string;
  /** Which fleet, if the Worker has several. */
  fleet?: string | undefined;
  /** Sent with every request, as for Cloudflare Access. */
  headers?: Record<string, string> | undefined;
}

/** Authenticated HTTP and WebSockets to one fleet. It follows no redirect, so the token goes nowhere else. */
export class Connection {
  readonly origin: string;
  hasAnswered = false;
  /** The fleet that the Worker chose among several, if none was named. */
  defaultFleet: string | undefined;
  readonly #rpcUrl: URL;
  readonly #headers: Record<string, string>;
  readonly network: Network;

  constructor({ url, token, fleet, headers }: ConnectionOptions) {
    this.#rpcUrl = adminUrl(url);
    this.#rpcUrl.pathname += "/rpc";
    if (fleet !== undefined) this.#rpcUrl.searchParams.set("fleet", fleet);
    this.origin = this.#rpcUrl.origin;
    this.#headers = checkedHeaders(headers ?? {}, String(token ?? "").trim());
    this.network = new Network(this.#rpcUrl, this.#headers);
  }

  async post(body: string, signal: AbortSignal): Promise<string> {
    try {
      const answer = await this.network.post(body, signal);
      this.#check(answer);
      this.hasAnswered = true;
      this.defaultFleet = answer.headers[DEFAULT_FLEET_HEADER]?.toString();
      return answer.body;
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof FleetError ? error : this.unreachable(error);
    }
  }

  unreachable(cause: unknown): FleetError {
    const code = (cause as NodeJS.ErrnoException | undefined)?.code;
    const reason = NETWORK_FAULTS[code ?? ""] ?? (messageOf(cause) || code);
    const hint = isLoopback(this.#rpcUrl)
      ? "Is `fleetctl dev` running?"
      : `Check the URL and your ${this.network.proxyVariable ?? "network"}.`;
    return new FleetError("unreachable", `Cannot reach the fleet at ${this.origin}: ${reason}.`, hint, {
      cause,
    });
  }

  #check(answer: Answer): void {
    const { status, headers, body } = answer;
    const protocol = headers[PROTOCOL_HEADER];
    if (protocol === undefined)
      throw whyBlocked(this.origin, answer, this.#headers) ?? this.#notAFleet(status);
    if (Number(protocol) !== PROTOCOL_VERSION) {
      throw new FleetError(
        "incompatible",
        `The fleet speaks admin protocol ${protocol}, and this client speaks ${PROTOCOL_VERSION}.`,
        Number(protocol) > PROTOCOL_VERSION
          ? "Upgrade cf-fleetctl here."
          : "Upgrade cf-fleetctl in the Worker's project and deploy it.",
      );
    }
    if (status === 401) {
      const hint = "Set FLEETCTL_TOKEN to the Worker's FLEET_ADMIN_TOKEN.";
      throw new FleetError("unauthorized", `The fleet at ${this.origin} refused the token.`, hint);
    }
    if (status !== 200) fromOutcome({ ok: false, error: JSON.parse(body).error });
  }

  #notAFleet(status: number): FleetError {
    const answer = `${this.origin}${this.#rpcUrl.pathname} answered ${status}`;
    if (status >= 500 || status === 429) {
      return new FleetError(
        "unreachable",
        `${answer}.`,
        "Try again, and see the Worker's logs if it goes on.",
      );
    }
    const hint =
      status === 401 || status === 403 || (status >= 300 && status < 400)
        ? "Redirects are not followed. Behind Cloudflare Access, pass its service token with --header."
        : "Check the URL, and that the Worker passes this path to the fleet.";
    return new FleetError("not_found", `${answer}, but not as a fleet does.`, hint);
  }
}

const NETWORK_FAULTS: Record<string, string> = {
  ECONNREFUSED: "nothing is listening there",
  ECONNRESET: "the connection was reset",
  ENOTFOUND: "the host name is unknown",
  EAI_AGAIN: "the host name could not be looked up",
  ETIMEDOUT: "connecting timed out",
  UND_ERR_CONNECT_TIMEOUT: "connecting timed out",
};

/** Validates the headers here, because the HTTP library's own error message would include the secret. */
function checkedHeaders(extra: Record<string, string>, token: string): Record<string, string> {
  if (token === "") {
    const hint = "`fleetctl token show` prints the deployed fleet's, and with --local the dev fleet's.";
    throw new FleetError("usage", "The token is empty.", hint);
  }
  if (!/^[\x20-\x7e]+$/.test(token)) {
    const hint = "A token is one line of printable ASCII.";
    throw new FleetError("usage", "The token has characters that a header cannot carry.", hint);
  }
  return { ...readHeaderRecord(extra, "usage"), authorization: `Bearer ${token}` };
}
