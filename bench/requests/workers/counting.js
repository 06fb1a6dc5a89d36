// Counts what a design asks of its coordinator and of storage. Locally a Worker and its objects share an
// isolate, so one module can see it all. Every contender carries this alike.
const objects = new Map();
const counts = { coordinatorCalls: 0, placeCalls: 0, alarmsSet: 0 };

/** Makes an object's storage writes count, and as calls those of the named methods. */
export function counted(Base, binding, methods = []) {
  class Counted extends Base {
    constructor(ctx, env) {
      const setAlarm = ctx.storage.setAlarm.bind(ctx.storage);
      ctx.storage.setAlarm = (...args) => {
        counts.alarmsSet += 1;
        return setAlarm(...args);
      };
      super(ctx, env);
      objects.set(ctx.id.toString(), binding);
    }

    /** SQLite's own count, which includes the key-value API. */
    rowsWritten() {
      return this.ctx.storage.sql.exec("SELECT total_changes() AS rows").one().rows;
    }
  }
  for (const method of methods) {
    Counted.prototype[method] = function (...args) {
      counts.coordinatorCalls += 1;
      if (method === "place") counts.placeCalls += 1;
      return Base.prototype[method].apply(this, args);
    };
  }
  return Counted;
}

/** A Worker that serves the counts at /counts. */
export function withCounts(serve) {
  return {
    async fetch(request, env, ctx) {
      if (!request.url.endsWith("/counts")) return serve(request, env, ctx);
      const rows = await Promise.all(
        [...objects].map(([id, binding]) => env[binding].get(env[binding].idFromString(id)).rowsWritten()),
      );
      return Response.json({ ...counts, rowsWritten: rows.reduce((sum, each) => sum + each, 0) });
    },
  };
}
