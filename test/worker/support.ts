import { abortAllDurableObjects, reset, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { RpcSession } from "capnweb";
import { afterEach } from "vitest";
import fleet from "./fixtures/worker.ts";

afterEach(() => reset());

export const ADMIN = { authorization: "Bearer admin-token" };
export const READER = { authorization: "Bearer read-token" };

export const send = (path: string, init?: RequestInit, given = env) =>
  fleet.fetch(new Request(`https://fleet.test${path}`, init), given);

/** The lines of a batch that makes one call. */
export const callLines = (method: string, argument: unknown, id = 1) =>
  [JSON.stringify(["push", ["pipeline", 0, [method], [argument]]]), JSON.stringify(["pull", id])].join("\n");

/** One admin call by HTTP batch, which gives its outcome. */
export async function call(method: string, argument: unknown = {}, headers = ADMIN) {
  const outgoing: string[] = [];
  const answer = scheduler.wait(0).then(async () => {
    const response = await send("/_fleet/rpc", { method: "POST", headers, body: outgoing.join("\n") });
    return (await response.text()).split("\n");
  });
  const session = new RpcSession({
    send: (line: string) => void outgoing.push(line),
    receive: async () => (await answer).shift() ?? new Promise(() => {}),
  });
  return await session.getRemoteMain()[method](argument);
}

export const coordinator = () => env.FLEET_COORDINATOR.getByName("app");

export const inCoordinator = <T>(work: (storage: DurableObjectStorage) => T) =>
  runInDurableObject(coordinator(), (_, { storage }) => work(storage));

export const restartObjects = abortAllDurableObjects;
