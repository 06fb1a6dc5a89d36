import { coordinatorRetryPause } from "../../core/gateway/dispatch.ts";
import type { AdminMethod, AdminRequest, AdminResult } from "../../protocol/admin.ts";
import { FleetError, fromOutcome, messageOf, type Outcome } from "../../protocol/errors.ts";
import { coordinatorOf, type Env, workerVersionOf } from "../bindings.ts";
import type { Definition } from "../definition.ts";
import type { Caller, CoordinatorApi } from "../wire.ts";
import { isOverloaded } from "./rejection.ts";

/** Every call to a coordinator is safe to repeat, and is repeated unless that would add to an overload. */
export async function callCoordinator<T>(
  env: Env,
  definition: Definition,
  call: (coordinator: CoordinatorApi, caller: Caller) => Promise<Outcome<T>>,
): Promise<T> {
  const caller = { workerVersion: workerVersionOf(env) };
  for (let tries = 1; ; tries++) {
    try {
      return fromOutcome(await call(coordinatorOf(env, definition), caller));
    } catch (cause) {
      if (cause instanceof FleetError) throw cause;
      const pause = coordinatorRetryPause(tries);
      if (pause === undefined || isOverloaded(cause)) {
        const message = `The coordinator of the fleet ${definition.name} does not answer: ${messageOf(cause)}`;
        throw new FleetError("unreachable", message, "Try again, and see the Worker's logs if it goes on.", {
          cause,
        });
      }
      await scheduler.wait(pause * (0.5 + Math.random()));
    }
  }
}

export function callAdmin<Method extends AdminMethod>(
  env: Env,
  definition: Definition,
  method: Method,
  request: AdminRequest<Method>,
): Promise<AdminResult<Method>> {
  return callCoordinator(env, definition, (coordinator, caller) =>
    coordinator.admin(caller, method, request),
  ) as Promise<AdminResult<Method>>;
}
