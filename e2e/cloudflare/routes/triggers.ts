// What brings work to a Worker: its addresses, its schedules and the Workers that use it.
import { type Account, type Call, type Routes, workerOf } from "../account.ts";
import { DOMAIN } from "../edge.ts";
import type { Binding, Worker } from "../worker.ts";

/** The bindings of other Workers that lead to `name`. */
export function bindingsTo({ workers }: Account, name: string): (Binding & { owner: string })[] {
  return [...workers.values()]
    .filter((worker) => worker.name !== name)
    .flatMap((worker) => worker.live.bindings.map((binding) => ({ ...binding, owner: worker.name })))
    .filter(({ service, script_name }) => (service ?? script_name) === name);
}

export function triggerRoutes(account: Account): Routes {
  const { domains } = account;
  const worker = (call: Call): Worker => workerOf(account, call);
  const subdomain = (call: Call) => ({
    enabled: worker(call).hasSubdomain,
    previews_enabled: false,
    url: `https://${worker(call).name}.${DOMAIN}`,
  });
  const domainsIn = ({ query }: Call) =>
    domains.records.filter(({ service, hostname }) =>
      Object.entries({ service, hostname }).every(([key, value]) => (query.get(key) ?? value) === value),
    );
  const schedules = (call: Call) => ({ schedules: worker(call).crons.map((cron) => ({ cron })) });

  return {
    "GET /workers/subdomain": () => ({ subdomain: "stand-in" }),
    "GET /workers/workers/*": (call) => ({
      name: call.names[0],
      subdomain: subdomain(call),
      references: { queues: worker(call).queues.map((queue_name) => ({ queue_name })) },
    }),
    "GET /workers/services/*/environments/*/subdomain": subdomain,
    "POST /workers/scripts/*/subdomain": async (call) => {
      worker(call).hasSubdomain = (await call.request.json()).enabled;
      return subdomain(call);
    },

    "GET /workers/domains": domainsIn,
    "GET /workers/domains/records": domainsIn,
    "GET /workers/domains/records/*": ({ names }) => domains.records.find(({ id }) => id === names[0]),
    "POST /workers/scripts/*/domains/changeset": async (call) =>
      domains.changeset(worker(call).name, await call.request.json()),
    "PUT /workers/scripts/*/domains/records": async (call) =>
      domains.attach(worker(call).name, await call.request.json()),

    "GET /workers/scripts/*/schedules": schedules,
    "PUT /workers/scripts/*/schedules": async (call) => {
      worker(call).crons = (await call.request.json()).map(({ cron }) => cron);
      return schedules(call);
    },

    "GET /workers/scripts/*/references": (call) => {
      const { name, live } = worker(call);
      const incoming = bindingsTo(account, name);
      // The Worker's bindings to its own classes are listed too.
      const objects = [...live.bindings.map((binding) => ({ ...binding, owner: name })), ...incoming];
      return {
        services: {
          incoming: incoming
            .filter(({ type }) => type === "service")
            .map(({ owner }) => ({ service: owner })),
        },
        durable_objects: objects
          .filter(({ type }) => type === "durable_object_namespace")
          .map(({ owner, class_name }) => ({
            service: owner,
            durable_object_namespace_name: `${name}_${class_name}`,
          })),
      };
    },
    "GET /workers/tails/by-consumer/*": ({ names }) =>
      [...account.workers.values()]
        .filter(({ live }) => live.metadata.tail_consumers?.some(({ service }) => service === names[0]))
        .map(({ name }) => ({ producer: { service: name } })),
  };
}
