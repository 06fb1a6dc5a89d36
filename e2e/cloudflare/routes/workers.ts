// Workers, with their versions, deployments and Durable Object namespaces.
import { type Account, type Call, type Routes, workerOf } from "../account.ts";
import { migrate } from "../classes.ts";
import { numberedPage, refuse } from "../envelope.ts";
import { readUpload, type Version, Worker } from "../worker.ts";
import { bindingsTo } from "./triggers.ts";

function shownBindings({ bindings }: Version) {
  return bindings.map((binding) =>
    binding.type === "secret_text" ? { ...binding, text: undefined } : binding,
  );
}

function describe(version: Version) {
  const { id, createdOn, source, metadata, annotations, migrationTag } = version;
  return {
    id,
    metadata: { created_on: createdOn, source },
    annotations,
    resources: {
      bindings: shownBindings(version),
      script: { etag: id },
      script_runtime: { ...metadata, migration_tag: migrationTag },
    },
  };
}

function scriptOf({ name, migrationTag, lastDeployedFrom, live: { metadata } }: Worker) {
  return {
    tag: name,
    tags: [],
    last_deployed_from: lastDeployedFrom,
    migration_tag: migrationTag,
    has_assets: metadata.assets !== undefined,
    compatibility_date: metadata.compatibility_date,
    compatibility_flags: metadata.compatibility_flags,
  };
}

/** Cloudflare calls it "the client most recently used to deploy". Whether a rollback counts is not known, so it does here. */
function clientOf({ isWrangler }: Call): string {
  return isWrangler ? "wrangler" : "api";
}

export function workerRoutes(account: Account): Routes {
  const { workers, host, domains } = account;
  const worker = (call: Call): Worker => workerOf(account, call);
  function version(call: Call, id: string): Version {
    return worker(call).versions.find((each) => each.id === id) ?? refuse(404, 100_146, "No such version.");
  }
  /** Its container applications and their instances stay. */
  async function remove(call: Call): Promise<null> {
    const { name, runtime } = worker(call);
    // Cloudflare documents this refusal, but not its code or its words.
    if (call.query.get("force") !== "true" && bindingsTo(account, name).length > 0)
      refuse(400, 10_142, "Other Workers still refer to this Worker.");
    await runtime.run(undefined);
    workers.delete(name);
    domains.detach(name);
    return null;
  }

  return {
    "GET /workers/services/*": (call) => ({
      default_environment: { environment: "production", script: scriptOf(workerOf(account, call, 10_090)) },
    }),
    "GET /workers/services/*/environments/*": (call) => ({ script: scriptOf(worker(call)) }),
    "GET /workers/services/*/environments/*/bindings": (call) => shownBindings(worker(call).live),
    "GET /workers/durable_objects/namespaces": ({ query }) =>
      numberedPage(
        [...workers.values()].flatMap(({ name: script, namespaces }) =>
          [...namespaces].map(([name, id]) => ({ id, class: name, name: `${script}_${name}`, script })),
        ),
        query,
      ),
    "PUT /workers/scripts/*": async (call) => {
      const [name] = call.names;
      const target = workers.get(name) ?? new Worker(name, host);
      const upload = await readUpload(await call.request.formData());
      target.namespaces = migrate(target, upload, bindingsTo(account, name));
      target.migrationTag = upload.metadata.migrations?.new_tag ?? target.migrationTag;
      const made = target.addUpload(upload, clientOf(call));
      await target.deploy(made, upload.metadata.code_update_strategy);
      target.lastDeployedFrom = clientOf(call);
      workers.set(name, target);
      return { id: name, tag: name, deployment_id: made.id.replaceAll("-", "") };
    },
    // Asks for no file: the stand-in serves no static assets.
    "POST /workers/scripts/*/assets-upload-session": () => ({ jwt: "stand-in", buckets: [] }),
    "DELETE /workers/scripts/*": remove,
    "DELETE /workers/services/*": remove,
    "GET /workers/scripts/*/settings": (call) => ({ bindings: shownBindings(worker(call).live) }),
    "PATCH /workers/scripts/*/script-settings": () => ({}),
    "GET /workers/scripts/*/secrets": (call) =>
      worker(call).live.bindings.flatMap(({ name, type }) =>
        type === "secret_text" ? [{ name, type }] : [],
      ),

    "GET /workers/scripts/*/versions": (call) =>
      numberedPage(worker(call).versions, call.query, (page) => ({ items: page.map(describe) })),
    "GET /workers/scripts/*/versions/*": (call) => describe(version(call, call.names[1])),
    "POST /workers/scripts/*/versions": async (call) => {
      const upload = await readUpload(await call.request.formData());
      if (upload.metadata.migrations) refuse(400, 10_211, "A version upload cannot apply a migration.");
      migrate(worker(call), upload, []);
      return describe(worker(call).addUpload(upload, clientOf(call)));
    },
    "PATCH /workers/workers/*/versions/latest": async (call) => {
      const { env, annotations } = await call.request.json();
      const secrets = Object.entries(env).map(([name, binding]) => ({
        name,
        ...(binding as { type: string }),
      }));
      return describe(
        worker(call).addVersion(
          { ...worker(call).versions[0], annotations, source: clientOf(call) },
          secrets,
        ),
      );
    },

    "GET /workers/scripts/*/deployments": (call) => ({
      deployments: worker(call).deployments.map(({ shares, annotations, createdOn }) => {
        return { id: createdOn, created_on: createdOn, versions: shares, annotations };
      }),
    }),
    "POST /workers/scripts/*/deployments": async (call) => {
      const { versions: shares, annotations, code_update_strategy } = await call.request.json();
      const target = version(call, shares.toSorted((a, b) => b.percentage - a.percentage)[0].version_id);
      // Cloudflare documents this refusal, but not its code or its words.
      if (target.migrationTag !== worker(call).migrationTag)
        refuse(400, 10_210, "This version cannot be deployed.");
      const changed = call.query.get("force") === "true" ? [] : worker(call).secretsChangedSince(target);
      if (changed.length > 0)
        refuse(400, 10_220, `The following secrets have changed: ${changed.join(", ")}`);
      await worker(call).deploy(target, code_update_strategy, { shares, annotations });
      worker(call).lastDeployedFrom = clientOf(call);
      return { id: target.id };
    },
  };
}
