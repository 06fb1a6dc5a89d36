// The part of Docker's HTTP API that workerd calls.
import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { messageOf } from "../../protocol/errors.ts";
import { LOOPBACK } from "../net.ts";
import { App, type AppHost } from "./app.ts";
import { Exec, type ExecRequest } from "./exec.ts";
import { Sidecar } from "./sidecar.ts";
import type { Container, CreateRequest } from "./types.ts";

type Reply = [status: number, body?: unknown];

const NOT_FOUND: Reply = [404, { message: "No such object" }];

export class DockerApi {
  readonly #host: AppHost;
  readonly #containers = new Map<string, Container>();
  readonly #execs = new Map<string, Exec>();

  constructor(host: AppHost) {
    this.#host = host;
  }

  get apps(): App[] {
    return [...this.#containers.values()].filter((container) => container instanceof App);
  }

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [status, body] = await this.#route(request).catch(
      (error): Reply => [500, { message: messageOf(error) }],
    );
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  }

  /** Only `POST /exec/ID/start` upgrades its connection. */
  async upgrade(request: IncomingMessage, connection: Duplex): Promise<void> {
    connection.on("error", () => connection.destroy());
    try {
      const exec = this.#execs.get(request.url?.split("/")[2] ?? "");
      if (!exec) throw new Error("The container is gone.");
      await exec.runAttached(connection);
    } catch (error) {
      connection.resume().end(`HTTP/1.1 500 Internal Server Error\r\n\r\n${messageOf(error)}`);
    }
  }

  async removeAll(): Promise<void> {
    await Promise.all([...this.#containers].map(([name, container]) => this.#remove(name, container)));
  }

  async #route(request: IncomingMessage): Promise<Reply> {
    const { pathname, searchParams: query } = new URL(request.url ?? "/", "http://engine");
    const body = JSON.parse((await text(request)) || "{}");
    switch (`${request.method} ${pathname}`) {
      case "GET /volumes":
        return [200, { Volumes: [] }];
      case "GET /networks/bridge":
        // Workerd listens on the gateway's address.
        return [200, { IPAM: { Config: [{ Subnet: "127.0.0.0/8", Gateway: LOOPBACK }] } }];
      case "GET /containers/json":
        return [200, this.#list(JSON.parse(query.get("filters") ?? "{}").label ?? [])];
      case "POST /containers/create":
        return this.#create(query.get("name") ?? randomUUID(), body);
    }
    const [, kind, name = "", action = ""] = pathname.split("/").map(decodeURIComponent);
    const call = `${request.method} ${action}`.trim();
    if (kind === "containers") return this.#onContainer(name, call, query, body);
    if (kind === "exec") return this.#onExec(name, call);
    return unsupported(`${request.method} ${pathname}`);
  }

  async #onContainer(name: string, call: string, query: URLSearchParams, body: ExecRequest): Promise<Reply> {
    const container = this.#containers.get(name);
    if (!container) return NOT_FOUND;
    switch (call) {
      case "GET json":
        return [200, describe(name, container)];
      case "POST start":
        if (container.status !== "created") return [304];
        await container.start();
        return [204];
      case "POST wait":
        return [200, { StatusCode: await container.exited }];
      case "DELETE":
        await this.#remove(name, container);
        return [204];
      case "PUT archive":
        return [200];
    }
    if (!(container instanceof App) || container.status !== "running")
      return [409, { message: "Not running" }];
    switch (call) {
      case "POST kill": {
        const signal = query.get("signal") ?? "SIGKILL";
        container.signal(Number(signal) || (signal as NodeJS.Signals));
        return [204];
      }
      case "POST exec": {
        const id = randomUUID();
        this.#execs.set(id, new Exec(container, body, this.#host.supervisor.folder));
        return [201, { Id: id }];
      }
    }
    return unsupported(call);
  }

  async #onExec(id: string, call: string): Promise<Reply> {
    const exec = this.#execs.get(id);
    if (!exec) return NOT_FOUND;
    if (call === "GET json") return [200, exec.inspect()];
    if (call !== "POST start") return unsupported(call);
    await exec.runDetached();
    return [200];
  }

  #create(name: string, request: CreateRequest): Reply {
    if (this.#containers.has(name)) return [409, { message: "The name is in use" }];
    const network = request.HostConfig?.NetworkMode ?? "";
    if (network === "bridge") {
      const isBehind = (app: App): boolean => app.request.HostConfig?.NetworkMode === `container:${name}`;
      this.#containers.set(
        name,
        new Sidecar(request, async (port) => this.apps.find(isBehind)?.connect(port)),
      );
    } else {
      const sidecar = this.#containers.get(network.replace("container:", ""));
      const variables = sidecar instanceof Sidecar ? sidecar.appVariables : {};
      this.#containers.set(name, new App(name, request, variables, this.#host));
    }
    return [201, { Id: name, Warnings: [] }];
  }

  /** Each of `labels` is KEY or KEY=VALUE. */
  #list(labels: string[]): unknown[] {
    return [...this.#containers].flatMap(([name, { request, status }]) => {
      const own = Object.entries(request.Labels ?? {}).flatMap(([key, value]) => [key, `${key}=${value}`]);
      if (!labels.every((label) => own.includes(label))) return [];
      return [{ Id: name, Names: [`/${name}`], Labels: request.Labels ?? {}, State: status }];
    });
  }

  async #remove(name: string, container: Container): Promise<void> {
    await container.destroy();
    if (this.#containers.get(name) === container) this.#containers.delete(name);
    for (const [id, exec] of this.#execs) if (exec.app === container) this.#execs.delete(id);
  }
}

function describe(name: string, container: Container): unknown {
  const { request, status } = container;
  return {
    Id: name,
    State: { Status: status, Running: status === "running" },
    Config: { Image: request.Image, Labels: request.Labels ?? {} },
    NetworkSettings: { Ports: container instanceof Sidecar ? container.publishedPorts : {} },
  };
}

function unsupported(call: string): Reply {
  return [501, { message: `The process engine cannot do this (${call}). Use --engine docker.` }];
}
