// The way into a container. The gateway's requests need a pass, and the Worker's own code needs none.
import type { Connection, CutReason } from "../../core/container/load-tracker.ts";
import type { Pass } from "../../core/messages.ts";
import { CONTAINER_HEADER } from "../../protocol/admin.ts";
import { SECOND } from "../../protocol/duration.ts";
import { messageOf } from "../../protocol/errors.ts";
import { sealOf } from "../bindings.ts";
import { headersFromWorker } from "../routing/headers.ts";
import { failure, NoContainerError } from "../routing/rejection.ts";
import {
  BORROWER_HEADER,
  ENVELOPE_HEADER,
  type Envelope,
  isUpgrade,
  REFUSAL_HEADER,
  type Refusal,
} from "../wire.ts";
import { readPort } from "./contract.ts";
import type { ContainerHost } from "./host.ts";
import { Exchange } from "./http/exchange.ts";
import { isUndelivered, publicCause } from "./http/faults.ts";
import { observerFor } from "./http/issued-ids.ts";
import { Backlog } from "./http/socket-outbox.ts";
import { Slot } from "./slot.ts";

const RESERVATION_LIFETIME = 5 * SECOND;
/** How long after a refused connection the container's exit may become known. */
const EXIT_NOTICE = SECOND / 4;

const TIME_LIMITS: Partial<Record<CutReason, string>> = {
  idle: "STREAM_IDLE_TIMEOUT",
  late: "RESPONSE_HEADER_TIMEOUT",
};

interface Attempt {
  slot: Slot;
  exchange: Exchange;
  envelope: Envelope | undefined;
  port: number;
}

export class Ingress {
  readonly #host: ContainerHost;
  readonly #reservations = new Map<string, Slot>();
  readonly #exchanges = new Map<string, Exchange>();
  readonly #backlog = new Backlog();
  #seal: string | undefined;

  constructor(host: ContainerHost) {
    this.#host = host;
  }

  /** For an upload that cannot be sent twice. The gateway names the slot in the request that follows. */
  reserveSlot(pass: Pass): { hold: string } | Refusal {
    const slot = this.#admit(pass, "http");
    if (slot === undefined) return this.#refusal();
    const id = crypto.randomUUID();
    this.#reservations.set(id, slot);
    setTimeout(() => this.#takeReserved(id)?.release(), RESERVATION_LIFETIME);
    return { hold: id };
  }

  lend(pass: Pass): Refusal | null {
    if (!this.#host.use((supervisor, now) => supervisor.connections.lend(pass, now))) return this.#refusal();
    this.#host.isLent = true;
    return null;
  }

  abort(id: string): void {
    this.#exchanges.get(id)?.abandon();
  }

  async whileBusy<T>(work: () => T | Promise<T>): Promise<T> {
    const slot = this.#admit(undefined, "work");
    if (slot === undefined) throw this.#notRunning();
    try {
      return await work();
    } finally {
      slot.release();
    }
  }

  async serve(request: Request, chosenPort: number | undefined): Promise<Response> {
    const { fields, env, contract } = this.#host;
    const envelope = this.#open(request.headers.get(ENVELOPE_HEADER));
    const port = chosenPort === undefined ? (envelope?.port ?? contract.port) : readPort(chosenPort);
    const kind = isUpgrade(request) ? "websocket" : "http";
    const slot = envelope?.hold ? this.#takeReserved(envelope.hold) : this.#admit(envelope, kind, request);
    if (slot === undefined || slot.cutBecause)
      return envelope ? this.#refuse() : this.#notRunning().toResponse();

    const headers = envelope
      ? new Headers(request.headers)
      : headersFromWorker(request, env, this.#host.definition);
    headers.delete(ENVELOPE_HEADER);
    const observe = envelope?.sticky && observerFor(request, envelope.sticky, this.#host.definition, slot);
    const exchange = new Exchange(slot, this.#backlog, fields.containerId, observe);
    if (envelope?.id) this.#track(envelope.id, exchange, slot);
    const { isStarting } = this.#host;
    try {
      const response = await exchange.run(this.#host.runtime.client(port), request, headers);
      // Readiness checks seldom read a body, and a container must not become ready with its slots taken.
      if (isStarting && !response.webSocket) slot.release();
      if (envelope?.setCookie) response.headers.append("set-cookie", envelope.setCookie);
      return response;
    } catch (error) {
      const response = await this.#explain(error, { slot, exchange, envelope, port });
      slot.release("the app did not answer");
      return response;
    }
  }

  async #explain(error: unknown, { slot, exchange, envelope, port }: Attempt): Promise<Response> {
    const { fields, runtime, contract } = this.#host;
    const headers = { [CONTAINER_HEADER]: fields.containerId };
    // What a client does must not count against the container.
    if (exchange.isAbandoned) return failure(400, "request_aborted", "The request ended early.", headers);
    const limit = slot.cutBecause && TIME_LIMITS[slot.cutBecause];
    if (exchange.awaitsClient && limit)
      return failure(400, "request_aborted", `The upload stalled for ${limit}.`, headers);
    if (envelope && isUndelivered(error)) {
      if (runtime.isRunning) await scheduler.wait(EXIT_NOTICE);
      if (!runtime.isRunning) return this.#refuse();
    }
    // Nor must a port that the app never promised, such as a sandbox's preview.
    slot.answered(contract.ports.includes(port) ? "unanswered" : 502);
    // A readiness check is expected to find the app not listening yet.
    if (!this.#host.isStarting) {
      console.warn({
        container: fields.containerId,
        message: "The app did not answer a request.",
        cause: messageOf(error),
      });
    }
    return limit
      ? failure(504, "container_timeout", `The app sent nothing within ${limit}.`, headers)
      : failure(502, "container_failed", publicCause(error), headers);
  }

  /** Gives nothing for an envelope that the gateway did not write. */
  #open(header: string | null): Envelope | undefined {
    if (header === null) return undefined;
    this.#seal ??= sealOf(this.#host.env, this.#host.definition);
    return header.includes(this.#seal) ? JSON.parse(header) : undefined;
  }

  #admit(pass: Pass | undefined, kind: Connection["kind"], request?: Request): Slot | undefined {
    const borrower = pass ? undefined : this.#open(request?.headers.get(BORROWER_HEADER) ?? null)?.session;
    const connection = this.#host.use((supervisor, now) =>
      pass
        ? supervisor.connections.admit(pass, kind, now)
        : supervisor.connections.enter(kind, now, borrower),
    );
    if (connection && request) connection.address = request.headers.get("cf-connecting-ip") ?? undefined;
    return connection && new Slot(this.#host, connection);
  }

  #track(id: string, exchange: Exchange, slot: Slot): void {
    this.#exchanges.set(id, exchange);
    slot.onRelease = () => this.#exchanges.delete(id);
  }

  #takeReserved(id: string): Slot | undefined {
    const slot = this.#reservations.get(id);
    this.#reservations.delete(id);
    return slot;
  }

  #refusal(): Refusal {
    return { refused: this.#host.report() ?? null };
  }

  #refuse(): Response {
    return Response.json(this.#refusal(), { status: 421, headers: { [REFUSAL_HEADER]: "1" } });
  }

  #notRunning(): NoContainerError {
    const message = `${this.#host.fields.containerId} has stopped. Ask the fleet for a container again.`;
    return new NoContainerError("container_lost", message, SECOND);
  }
}
