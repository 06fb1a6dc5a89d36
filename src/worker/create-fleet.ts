import type { FleetStats } from "../protocol/stats.ts";
import { adminRouteOf, serveAdmin } from "./admin/endpoint.ts";
import type { Env } from "./bindings.ts";
import type { FleetContainer } from "./container/fleet-container.ts";
import { define, type FleetOptions } from "./definition.ts";
import { Gateway } from "./gateway.ts";
import { type RouteOptions, readFetchArguments } from "./route-options.ts";
import { callAdmin } from "./routing/coordinator-calls.ts";
import { createStub, type FleetStub } from "./stub.ts";

/** A Worker's default export as it is, or something for your own router to call. */
export interface Fleet<Container extends FleetContainer<unknown> = FleetContainer> {
  /** Sends the request to a container, or answers it if it is for the admin path. */
  fetch(request: Request, options?: RouteOptions): Promise<Response>;
  fetch(request: Request, env: object, options?: RouteOptions): Promise<Response>;
  fetch(request: Request, env: object, ctx?: unknown, options?: RouteOptions): Promise<Response>;
  /** The object of the session's container, once that is ready. Throws `NoContainerError` if there is none. */
  getContainer(env: object, sessionId: string): Promise<DurableObjectStub<Container>>;
  /** Stands for the session's container, or with no id for any container. It asks for one only when it is called. */
  stub(env: object, sessionId?: string): FleetStub<Container>;
  /** Ends a session, and in `session` mode its container. Nothing is cut. False if the fleet does not know it. */
  release(env: object, sessionId: string): Promise<boolean>;
  stats(env: object): Promise<FleetStats>;
}

/** Call it at the top level of a module: the fleet's Durable Objects learn of it by loading that module. */
export function createFleet<Container extends FleetContainer<unknown> = FleetContainer>(
  options: FleetOptions,
): Fleet<Container> {
  const definition = define(options);
  const gateway = new Gateway(definition);
  return {
    fetch(request: Request, ...rest: unknown[]): Promise<Response> {
      const { env, options } = readFetchArguments(rest, definition);
      const url = new URL(request.url);
      const route = adminRouteOf(url, definition);
      if (route !== undefined) return serveAdmin({ request, url, route, env, definition });
      return gateway.forward(request, url, env, options);
    },
    getContainer: async (env, sessionId) =>
      (await gateway.lend(env as Env, sessionId)) as unknown as DurableObjectStub<Container>,
    stub: (env, sessionId) => createStub(gateway, definition, env as Env, sessionId) as FleetStub<Container>,
    release: (env, sessionId) => gateway.release(env as Env, sessionId),
    stats: (env) => callAdmin(env as Env, definition, "stats", {}),
  };
}
