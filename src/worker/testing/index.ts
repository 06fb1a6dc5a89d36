// `cf-fleetctl/testing`: for tests that run inside workerd. Nothing that a Worker imports leads here.
import { DurableObject } from "cloudflare:workers";
import { FleetError, quote } from "../../protocol/errors.ts";
import { FleetContainer } from "../container/fleet-container.ts";
import { type MockApp, MockRuntime, PROBE_HEADER } from "./runtime.ts";

export type { MockApp, MockContainer, MockOutput } from "./runtime.ts";

let current: MockApp = {};

/**
 * Has `app` answer in place of every container, until the next call. The gateway, the coordinator and your
 * container class run as they do in production.
 */
export function mockContainers(app: MockApp): void {
  if (typeof app !== "object" || app === null) {
    const hint = 'Write it as mockContainers({ fetch: (request) => new Response("ok") }).';
    const given = typeof app === "function" ? "a function" : quote(app);
    throw new FleetError("usage", `mockContainers takes an object, not ${given}. ${hint}`);
  }
  current = app;
}

class WithMockContainer extends DurableObject {
  constructor(ctx: DurableObjectState, env: Cloudflare.Env) {
    super(ctx, env);
    const fields = this as unknown as FleetContainer;
    Object.defineProperty(ctx, "container", { value: new MockRuntime(ctx.id, fields, () => current) });
    // This runs after the subclass has set its fields, and marks the fleet's probes.
    void ctx.blockConcurrencyWhile(async () => {
      await Promise.resolve();
      const value = { ...Object.fromEntries(new Headers(fields.probeHeaders)), [PROBE_HEADER]: "1" };
      Object.defineProperty(fields, "probeHeaders", { value, writable: true });
    });
  }
}

// `super()` looks up the parent when it is called, so this reaches subclasses that are already defined.
Object.setPrototypeOf(FleetContainer, WithMockContainer);
