// The calls that wrangler and the SDK make, answered as far as their source shows what they expect.
import type { Application, Containers } from "./containers.ts";
import { DOMAIN } from "./edge.ts";
import type { Registry } from "./registry.ts";
import type { Host } from "./runtime.ts";
import { type Version, Worker } from "./worker.ts";

export const ACCOUNT = "0123456789abcdef0123456789abcdef";
/** Small, so that a client that reads one page misses something. */
const PAGE_SIZE = 2;

export interface State {
  host: Host;
  workers: Map<string, Worker>;
  containers: Containers;
  registry: Registry;
}

interface Call {
  request: Request;
  query: URLSearchParams;
  /** What the route's `*` matched. */
  names: string[];
}

export function refusal(
  status: number,
  code: number,
  message: string,
  headers?: Record<string, string>,
): Response {
  return Response.json(
    { success: false, result: null, messages: [], errors: [{ code, message }] },
    { status, headers },
  );
}

function success(result: unknown, more: object = {}): Response {
  return Response.json({ success: true, errors: [], messages: [], result, ...more });
}

function tokenPage(items: unknown[], query: URLSearchParams, size: number = PAGE_SIZE): Response {
  const from = Number(query.get("page_token"));
  const next_page_token = from + size < items.length ? String(from + size) : undefined;
  return success(items.slice(from, from + size), { result_info: { next_page_token } });
}

function numberedPage<T>(items: T[], query: URLSearchParams): T[] {
  return items.slice((Number(query.get("page") ?? 1) - 1) * PAGE_SIZE).slice(0, PAGE_SIZE);
}

function describe({ id, createdOn, bindings, metadata, annotations, migrationTag }: Version) {
  const shown = bindings.map((binding) =>
    binding.type === "secret_text" ? { ...binding, text: undefined } : binding,
  );
  return {
    id,
    metadata: { created_on: createdOn },
    annotations,
    resources: { bindings: shown, script_runtime: { ...metadata, migration_tag: migrationTag } },
  };
}

/** A route's result is wrapped in Cloudflare's envelope, unless it is a Response. It may throw one too. */
function routes({ host, workers, containers, registry }: State): Record<string, (call: Call) => unknown> {
  function worker({ names }: Call, code = 10_007): Worker {
    return workers.get(names[0]) ?? raise(refusal(404, code, "This Worker does not exist on your account."));
  }
  function version(owner: Worker, id: string): Version {
    return owner.versions.find((each) => each.id === id) ?? raise(refusal(404, 100_146, "No such version."));
  }
  function application({ names }: Call): Application {
    return (
      containers.applications.find(({ id }) => id === names[0]) ??
      raise(refusal(404, 1609, "APPLICATION_NOT_FOUND"))
    );
  }
  function fleetOf({ durable_objects }: Application): string {
    const bindings = [...workers.values()].flatMap(({ live }) => live.bindings);
    return (
      bindings
        .find(({ namespace_id }) => namespace_id === durable_objects.namespace_id)
        ?.name.toLowerCase() ?? ""
    );
  }
  const subdomainOf = ({ name, hasSubdomain }: Worker) => ({
    enabled: hasSubdomain,
    previews_enabled: false,
    url: `https://${name}.${DOMAIN}`,
  });

  return {
    "GET /accounts": ({ query }) => numberedPage([{ id: ACCOUNT, name: "Stand-in" }], query),
    "GET /workers/subdomain": () => ({ subdomain: "stand-in" }),
    "GET /workers/domains": () => [],
    "GET /workers/services/*": (call) => {
      const { name, migrationTag } = worker(call, 10_090);
      const script = { tag: name, tags: [], last_deployed_from: "wrangler", migration_tag: migrationTag };
      return { default_environment: { environment: "production", script } };
    },
    "GET /workers/workers/*": (call) => ({ name: call.names[0], subdomain: subdomainOf(worker(call)) }),
    "PATCH /workers/workers/*/versions/latest": async (call) => {
      const { env, annotations } = await call.request.json();
      const secrets = Object.entries(env).map(([name, binding]) => ({
        name,
        ...(binding as { type: string }),
      }));
      return describe(worker(call).addVersion({ ...worker(call).versions[0], annotations }, secrets));
    },
    "PUT /workers/scripts/*": async ({ names: [name], request }) => {
      const target = workers.get(name) ?? new Worker(name, host);
      const { id } = await target.upload(await request.formData());
      workers.set(name, target);
      return { id: name, tag: name, deployment_id: id.replaceAll("-", "") };
    },
    // Asks for no file: the stand-in serves no static assets.
    "POST /workers/scripts/*/assets-upload-session": () => ({ jwt: "stand-in", buckets: [] }),
    "DELETE /workers/scripts/*": async (call) => {
      await worker(call).runtime.run(undefined);
      workers.delete(call.names[0]);
      return null;
    },
    "GET /workers/scripts/*/settings": (call) => ({
      bindings: describe(worker(call).live).resources.bindings,
    }),
    "PATCH /workers/scripts/*/script-settings": () => ({}),
    "GET /workers/scripts/*/secrets": (call) =>
      worker(call).live.bindings.flatMap(({ name, type }) =>
        type === "secret_text" ? [{ name, type }] : [],
      ),
    "POST /workers/scripts/*/subdomain": async (call) => {
      worker(call).hasSubdomain = (await call.request.json()).enabled;
      return subdomainOf(worker(call));
    },
    "GET /workers/scripts/*/versions": (call) => ({
      items: numberedPage(worker(call).versions, call.query).map(describe),
    }),
    "GET /workers/scripts/*/versions/*": (call) => describe(version(worker(call), call.names[1])),
    "GET /workers/scripts/*/deployments": (call) => ({
      deployments: worker(call).deployments.map(({ version: { id }, createdOn }) => {
        return { id: createdOn, created_on: createdOn, versions: [{ version_id: id, percentage: 100 }] };
      }),
    }),
    "POST /workers/scripts/*/deployments": async (call) => {
      const { versions, code_update_strategy } = await call.request.json();
      const target = version(worker(call), versions[0].version_id);
      // Cloudflare documents this refusal, but not its code or its words.
      if (target.migrationTag !== worker(call).migrationTag)
        return refusal(400, 10_210, "This version cannot be deployed.");
      const changed = call.query.get("force") === "true" ? [] : worker(call).secretsChangedSince(target);
      if (changed.length > 0)
        return refusal(400, 10_220, `The following secrets have changed: ${changed.join(", ")}`);
      await worker(call).deploy(target, code_update_strategy);
      return { id: target.id };
    },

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
    "GET /containers/applications": ({ query, request }) =>
      tokenPage(
        containers.applications,
        query,
        /wrangler/.test(request.headers.get("user-agent") ?? "") ? 100 : 1,
      ),
    "POST /containers/applications": async ({ request }) => containers.create(await request.json()),
    "GET /containers/applications/*": application,
    "PATCH /containers/applications/*": async (call) => {
      const { configuration: _onlyByRollout, ...changes } = await call.request.json();
      return Object.assign(application(call), changes);
    },
    "DELETE /containers/applications/*": (call) =>
      containers.applications.splice(containers.applications.indexOf(application(call)), 1)[0],
    "GET /containers/applications/*/versions": (call) =>
      containers.versions
        .get(application(call).id)
        ?.map((configuration, at) => ({ configuration, version: at + 1 })),
    "POST /containers/applications/*/rollouts": async (call) => ({
      id: await containers.rollOut(application(call), (await call.request.json()).target_configuration),
    }),
    "GET /containers/applications/*/instances-v2": (call) =>
      tokenPage(containers.instances(application(call), fleetOf(application(call))), call.query),
  };
}

function raise(response: Response): never {
  throw response;
}

/** `line` is the method and the path below the account. Nothing comes back for a call that has no route. */
export async function answer(state: State, line: string, request: Request): Promise<Response | undefined> {
  for (const [route, handle] of Object.entries(routes(state))) {
    const names = new RegExp(`^${route.replaceAll("*", "([^/]+)")}$`).exec(line)?.slice(1);
    if (!names) continue;
    try {
      const result = await handle({ request, names, query: new URL(request.url).searchParams });
      return result instanceof Response ? result : success(result);
    } catch (thrown) {
      if (thrown instanceof Response) return thrown;
      throw thrown;
    }
  }
  return undefined;
}
