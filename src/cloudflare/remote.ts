// A Worker as its Cloudflare account has it.
import type { Deployment } from "cloudflare/resources/workers/scripts/deployments";
import type { Script } from "cloudflare/resources/workers/scripts/scripts";
import { adminUrl } from "../client/address.ts";
import type { WranglerConfig } from "../project/config.ts";
import { FleetError } from "../protocol/errors.ts";
import { Api, type Work } from "./api.ts";
import { codeUpdateStrategy } from "./code-updates.ts";
import type { Login } from "./login.ts";
import { originsIn, routesOf } from "./origins.ts";
import { type Page, readPages } from "./pages.ts";
import { NOTE_VAR, type ReleaseNote, readNote } from "./release-note.ts";

/** As far back as the platform can roll. */
const REACHABLE_VERSIONS = 100;

/** How `token rotate` and wrangler's `versions secret` commands describe their versions. */
const SECRET_CHANGE = /^(Updated|Deleted|Bulk updated \d+) secret/;

interface Binding {
  name: string;
  type: string;
  text?: string;
  namespace_id?: string;
  script_name?: string;
  [field: string]: unknown;
}

export interface WorkerVersion {
  id: string;
  note: ReleaseNote;
  bindings: Binding[];
  secrets: string[];
  /** Whether a fleet on it can say which version answers. */
  knowsItsVersion: boolean;
  /** The namespaces of its own Durable Objects. */
  namespaces: string[];
  /** The last Durable Object migration that it has. */
  migrationTag: string | undefined;
  message: string;
  /** The client that uploaded it, such as `wrangler`, `dash` or `api`. */
  source: string | undefined;
  /** Whether it is a copy of the version before, with other secrets. */
  isSecretChange: boolean;
}

interface RemoteName {
  worker: string;
  /** The account of the last deploy from here, for when nothing else names one. */
  lastAccount: string | undefined;
}

export async function openRemote(
  login: Login,
  config: WranglerConfig,
  { worker, lastAccount }: RemoteName,
  signal: AbortSignal,
): Promise<RemoteWorker> {
  const api = new Api(login, config);
  const { CLOUDFLARE_ACCOUNT_ID, CF_ACCOUNT_ID } = login.variables;
  const named = config.account_id || CLOUDFLARE_ACCOUNT_ID || CF_ACCOUNT_ID || lastAccount;
  return new RemoteWorker(api, config, named ?? (await onlyAccount(api, signal)), worker, signal);
}

async function onlyAccount(api: Api, signal: AbortSignal): Promise<string> {
  const accounts = await api.call("list your accounts", signal, (sdk, options) =>
    readPages("list your accounts", sdk.accounts.list({}, options)),
  );
  if (accounts[0] && accounts.length === 1) return accounts[0].id;
  const choices = accounts.map(({ id, name }) => `${name} (${id})`).join(", ");
  throw new FleetError(
    "usage",
    choices ? `This login has several accounts: ${choices}.` : "This login cannot list its accounts.",
    "Set account_id in the wrangler config, or CLOUDFLARE_ACCOUNT_ID.",
  );
}

export class RemoteWorker {
  readonly account: string;
  readonly name: string;
  readonly #api: Api;
  readonly #config: WranglerConfig;
  readonly #signal: AbortSignal;

  constructor(api: Api, config: WranglerConfig, account: string, name: string, signal: AbortSignal) {
    this.#api = api;
    this.#config = config;
    this.account = account;
    this.name = name;
    this.#signal = signal;
  }

  /** The same Worker with another abort signal, for calls that must still run after Ctrl-C. */
  under(signal: AbortSignal): RemoteWorker {
    return new RemoteWorker(this.#api, this.#config, this.account, this.name, signal);
  }

  call<T>(doing: string, work: Work<T>): Promise<T> {
    return this.#api.call(doing, this.#signal, work);
  }

  /** A whole list, or its first `most` items. */
  list<Item>(doing: string, work: Work<Page<Item>>, most?: number): Promise<Item[]> {
    return this.call(doing, (sdk, options) => readPages(doing, work(sdk, options), most));
  }

  /** As `call`, with nothing for a 404. */
  find<T>(doing: string, work: Work<T>): Promise<T | undefined> {
    return this.#api.find(doing, this.#signal, work);
  }

  /** For what wrangler reads and the SDK has no method for. Nothing for a 404. */
  async read<T>(doing: string, path: string): Promise<T | undefined> {
    return (await this.find(doing, (sdk, options) => sdk.get<{ result: T }>(path, options)))?.result;
  }

  /** The API's path of this Worker, or of something else by that `name`, in one of the account's collections. */
  path(collection: string, name: string = this.name): string {
    return `/accounts/${encodeURIComponent(this.account)}/${collection}/${encodeURIComponent(name)}`;
  }

  /** Nothing if the Worker does not exist, or has no code. */
  async script(): Promise<Script | undefined> {
    const path = this.path("workers/services");
    const service = await this.read<{ default_environment: { script?: Script } }>(`read ${this.name}`, path);
    return service?.default_environment.script ?? undefined;
  }

  /** The recent ones, the live one first. */
  async deployments(): Promise<Deployment[]> {
    // The SDK's own method looks for the deployments under `items`, and wrangler finds them here.
    const path = `${this.path("workers/scripts")}/deployments`;
    const result = await this.read<{ deployments: Deployment[] }>(
      `read the deployments of ${this.name}`,
      path,
    );
    return (result?.deployments ?? []).toSorted((a, b) => b.created_on.localeCompare(a.created_on));
  }

  /** The version with the most traffic in each recent deployment, the live one first. */
  async history(): Promise<string[]> {
    return (await this.deployments()).flatMap(
      ({ versions }) => versions.toSorted((a, b) => b.percentage - a.percentage)[0]?.version_id ?? [],
    );
  }

  async hasVersion(id: string): Promise<boolean> {
    const path = `${this.path("workers/scripts")}/versions/${encodeURIComponent(id)}`;
    return (await this.read(`read version ${id}`, path)) !== undefined;
  }

  /** Nothing if the Worker was never deployed. */
  async live(): Promise<WorkerVersion | undefined> {
    const [id] = await this.history();
    return id === undefined ? undefined : this.version(id);
  }

  async version(id: string): Promise<WorkerVersion> {
    const version = await this.call(`read version ${id}`, (sdk, options) =>
      sdk.workers.scripts.versions.get(id, { account_id: this.account, script_name: this.name }, options),
    );
    // The SDK's types lack the annotations, which wrangler reads.
    const { resources, annotations } = version as typeof version & { annotations?: Record<string, string> };
    const message = annotations?.["workers/message"] ?? "";
    const bindings = (resources.bindings ?? []) as Binding[];
    const own = bindings.filter(({ script_name = this.name }) => script_name === this.name);
    return {
      id,
      note: readNote(bindings.find(({ name }) => name === NOTE_VAR)?.text),
      bindings,
      secrets: bindings.filter(({ type }) => type === "secret_text").map(({ name }) => name),
      knowsItsVersion: bindings.some(({ type }) => type === "version_metadata"),
      namespaces: own.flatMap(
        ({ type, namespace_id }) => (type === "durable_object_namespace" && namespace_id) || [],
      ),
      migrationTag: resources.script_runtime?.migration_tag,
      message,
      source: version.metadata?.source,
      isSecretChange: annotations?.["workers/triggered_by"] === "secret" || SECRET_CHANGE.test(message),
    };
  }

  /** Copies the newest version with one secret set, as `wrangler versions secret put` does. It deploys nothing. */
  async copyWithSecret(name: string, text: string, message: string): Promise<string> {
    const path = this.path("workers/workers");
    const body = JSON.stringify({
      env: { [name]: { type: "secret_text", text } },
      annotations: { "workers/message": message },
    });
    const headers = { "content-type": "application/merge-patch+json" };
    const { result } = await this.call(`set ${name} of ${this.name}`, (sdk, options) =>
      sdk.patch<{ result: { id: string } }>(`${path}/versions/latest`, { ...options, body, headers }),
    );
    return result.id;
  }

  /** Uploaded versions, deployed or not, the newest first. */
  async versionIds(most: number = REACHABLE_VERSIONS): Promise<string[]> {
    const versions = await this.list(
      "list the versions",
      (sdk, options) => sdk.workers.scripts.versions.list(this.name, { account_id: this.account }, options),
      most,
    );
    return versions.flatMap(({ id }) => id ?? []);
  }

  /** Gives a version all the traffic. Without `force`, Cloudflare refuses one whose secrets have since changed. */
  async activate(id: string, message: string, force: boolean): Promise<void> {
    const deployment = {
      account_id: this.account,
      strategy: "percentage" as const,
      versions: [{ version_id: id, percentage: 100 }],
      annotations: { "workers/message": message },
      ...(force && { force }),
      // Missing from the SDK's types. Wrangler sends it, so that Durable Objects with open connections are not reset.
      code_update_strategy: codeUpdateStrategy(this.#config),
    };
    await this.call(`deploy version ${id}`, (sdk, options) =>
      sdk.workers.scripts.deployments.create(this.name, deployment, options),
    );
  }

  /** Where `adminPath` answers. workers.dev comes first, since no zone's firewall stands in front of that. */
  async origins(adminPath: string): Promise<string[]> {
    const [worker, domains] = await Promise.all([
      this.find(`read the address of ${this.name}`, (sdk, options) =>
        sdk.workers.beta.workers.get(this.name, { account_id: this.account }, options),
      ),
      this.customDomains(),
    ]);
    if (worker === undefined) return [];
    const { enabled, url } = worker.subdomain;
    const workersDev = enabled ? [url ?? `https://${this.name}.${await this.#subdomain()}.workers.dev`] : [];
    const whole = [...workersDev, ...domains].map((address) => `${adminUrl(address).host}/*`);
    // A custom domain that only the config names may still be another Worker's.
    const routes = routesOf(this.#config).filter((route) => !route.endsWith("(custom domain)"));
    return [...new Set(originsIn([...whole, ...routes], adminPath))];
  }

  async customDomains(): Promise<string[]> {
    const domains = await this.accountDomains({ service: this.name });
    return domains.filter(({ service }) => service === this.name).map(({ hostname }) => hostname);
  }

  /** The custom domains of every Worker in the account. */
  accountDomains(filter: { service?: string } = {}): Promise<{ hostname: string; service: string }[]> {
    return this.list("list custom domains", (sdk, options) =>
      sdk.workers.domains.list({ account_id: this.account, ...filter }, options),
    );
  }

  async #subdomain(): Promise<string> {
    const { subdomain } = await this.call("read the workers.dev subdomain", (sdk, options) =>
      sdk.workers.subdomains.get({ account_id: this.account }, options),
    );
    return subdomain;
  }
}
