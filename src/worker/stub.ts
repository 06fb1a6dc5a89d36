// `fleet.stub`: what `getContainer` and `getRandom` give for a `Container`, over a fleet.
import type { ContainerState } from "../protocol/stats.ts";
import type { Env } from "./bindings.ts";
import type { ContainerStatus } from "./container/fields.ts";
import type { Definition } from "./definition.ts";
import type { Gateway } from "./gateway.ts";
import { callAdmin } from "./routing/coordinator-calls.ts";
import { checkedSession } from "./sessions/session-id.ts";

interface OwnMethods {
  /** Sends a request to the app. Only `port` chooses the port, and only the stub's id chooses the session. */
  fetch(input: RequestInfo | URL, init?: RequestInit & { port?: number }): Promise<Response>;
  /** Resolves when the session has a ready container. */
  start(): Promise<void>;
  /** Releases the session. In `session` mode its container stops once it is empty. */
  stop(): Promise<void>;
  /** It starts no container. Outside `session` mode, it describes the fleet's readiest one. */
  getState(): Promise<ContainerStatus>;
}

/** The methods of a container's Durable Object. Each call goes to the container that the session has by then. */
export type FleetStub<Container extends Rpc.DurableObjectBranded> = OwnMethods &
  Omit<DurableObjectStub<Container>, keyof OwnMethods | "id" | "name" | "connect">;

const STATUSES = [
  ["ready", "healthy"],
  ["draining", "healthy"],
  ["starting", "running"],
  ["stopping", "stopping"],
] as const satisfies [ContainerState, string][];

export function createStub(gateway: Gateway, definition: Definition, env: Env, sessionId = ""): OwnMethods {
  const own: OwnMethods = {
    async fetch(input, { port, ...init } = {}) {
      const request = new Request(input, init);
      return gateway.forward(request, new URL(request.url), env, { sessionId, port });
    },
    start: async () => void (await gateway.lend(env, sessionId)),
    stop: async () => void (await gateway.release(env, sessionId)),
    async getState() {
      const { containers, config, now } = await callAdmin(env, definition, "stats", {});
      const session = config.routingMode === "session" ? checkedSession(sessionId) : null;
      for (const [state, status] of STATUSES) {
        const found = containers.find(
          (container) => container.session === session && container.state === state,
        );
        if (found) return { status, lastChange: found.readyAt ?? found.createdAt };
      }
      return { status: "stopped", lastChange: now };
    },
  };
  return new Proxy(own, {
    get(target, name) {
      // With a `then`, an `await` of the stub would call the container.
      if (name in target || name === "then" || typeof name === "symbol") return Reflect.get(target, name);
      return async (...args: unknown[]): Promise<unknown> => {
        const container = await gateway.lend(env, sessionId);
        return (container as unknown as Record<string, (...args: unknown[]) => unknown>)[name]?.(...args);
      };
    },
  });
}
