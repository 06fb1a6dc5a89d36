// cf-container-warm-pool as its README sets it up. The var CACHE picks its `idCache`.
import { createWarmPool, WarmPool } from "cf-container-warm-pool";
import { counted, withCounts } from "./counting.js";
import { sessionOf } from "./peer.js";

export { App } from "./peer.js";

export class Coordinator extends counted(WarmPool, "COORDINATOR", ["configure", "getContainer"]) {
  // The pool looks for its containers under this name.
  env = { CONTAINER: this.env.APP };
}

// Local KV is a Durable Object over files. No real KV can be faster than this.
const entries = new Map();
const memory = {
  get: async (key) => entries.get(key),
  put: async (key, value) => entries.set(key, value),
  delete: async (key) => entries.delete(key),
};

export default withCounts(async (request, env) => {
  const idCache = { kv: env.KV, memory }[env.CACHE];
  const pool = createWarmPool(env.COORDINATOR, env.APP, { warmTarget: 0, idCache });
  return (await pool.getContainer(sessionOf(request))).fetch(request);
});
