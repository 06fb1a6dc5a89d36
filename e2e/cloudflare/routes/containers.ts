// Container applications, their rollouts and their images.
import { ACCOUNT, type Account, type Call, type Routes } from "../account.ts";
import type { Application } from "../containers.ts";
import { refuse, tokenPage } from "../envelope.ts";

export function containerRoutes({ workers, containers, registry }: Account): Routes {
  function application({ names }: Call): Application {
    return (
      containers.applications.find(({ id }) => id === names[0]) ?? refuse(404, 1609, "APPLICATION_NOT_FOUND")
    );
  }
  function instances(owner: Application) {
    const bindings = [...workers.values()].flatMap(({ live }) => live.bindings);
    const binding = bindings.find(({ namespace_id }) => namespace_id === owner.durable_objects.namespace_id);
    return containers.instances(owner, binding?.name.toLowerCase() ?? "");
  }
  function summary(each: Application) {
    const active = instances(each).length;
    const health = { instances: { active, healthy: 0, failed: 0, starting: 0, scheduling: 0 } };
    const { id, name, version, configuration } = each;
    return { id, name, version, image: configuration?.image, instances: active, health };
  }

  return {
    "GET /containers/me": () => ({
      external_account_id: ACCOUNT,
      limits: { vcpu_per_deployment: 4, memory_mib_per_deployment: 12_288, disk_mb_per_deployment: 20_000 },
    }),
    "POST /containers/registries/*/credentials": () => ({ username: "stand-in", password: "stand-in" }),
    "POST /containers/image-preparations": async ({ request }) => {
      registry.add((await request.json()).image);
      return { status: "ready" };
    },
    // Wrangler reads only the first page.
    "GET /containers/applications": ({ query, isWrangler }) =>
      tokenPage(containers.applications, query, isWrangler ? 100 : 1),
    "GET /containers/dash/applications": ({ query }) =>
      tokenPage(containers.applications.map(summary), query, 100),
    "POST /containers/applications": async ({ request }) => containers.create(await request.json()),
    "GET /containers/applications/*": application,
    "PATCH /containers/applications/*": async (call) => {
      const { configuration: _onlyByRollout, ...changes } = await call.request.json();
      const { scheduling_policy } = application(call);
      // Cloudflare documents this refusal, but not its code or its words.
      if ((changes.scheduling_policy ?? scheduling_policy) !== scheduling_policy)
        refuse(400, 1000, "The scheduling policy of an application cannot be changed.");
      return Object.assign(application(call), changes);
    },
    "DELETE /containers/applications/*": (call) => {
      containers.delete(application(call));
      return { message: "The application is deleted." };
    },
    "GET /containers/applications/*/versions": (call) =>
      containers.versions
        .get(application(call).id)
        ?.map((configuration, at) => ({ configuration, version: at + 1 })),
    "POST /containers/applications/*/rollouts": async (call) => ({
      id: await containers.rollOut(application(call), (await call.request.json()).target_configuration),
    }),
    "GET /containers/applications/*/instances-v2": (call) =>
      tokenPage(instances(application(call)), call.query),
  };
}
