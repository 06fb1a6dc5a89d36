// Code that takes a stub, as people write it, and what it becomes. The tests compare the text and type-check it.
const NAME = 'const name = request.headers.get("x-user") ?? "guest";';
const SEND = "return stub.fetch(request);";

interface Shape {
  /** The fetch handler's lines. */
  before: string[];
  after: string[];
  /** The modes of the fleets. */
  modes: string[];
  /** What follows the handler, before and after. */
  helper?: string[];
}

export const SHAPES: Record<string, Shape> = {
  getRandom: {
    before: ["const count = 3;", "const stub = await getRandom(env.API, count);", SEND],
    after: ["const stub = apiFleet.stub(env);", SEND],
    modes: ["autoscale"],
  },
  "loadBalance in parentheses": {
    before: ["return (await loadBalance(env.API)).fetch(request);"],
    after: ["return apiFleet.stub(env).fetch(request);"],
    modes: ["autoscale"],
  },
  "parentheses that touch a keyword": {
    before: ["return(await getRandom(env.API)).fetch(request);"],
    after: ["return(apiFleet.stub(env)).fetch(request);"],
    modes: ["autoscale"],
  },
  "a constant before a line that opens with a semicolon": {
    before: [
      "let stub = await getRandom(env.API, 2)",
      "const count = 3",
      ";[1].map(String)",
      "stub = await getRandom(env.API, count)",
      SEND,
    ],
    after: ["let stub = apiFleet.stub(env)", ";[1].map(String)", "stub = apiFleet.stub(env)", SEND],
    modes: ["autoscale"],
  },
  "a new id, in a module with a crypto of its own": {
    before: ["return env.API.get(env.API.newUniqueId()).fetch(crypto.sign(request));"],
    after: ["return apiFleet.stub(env, self.crypto.randomUUID()).fetch(crypto.sign(request));"],
    helper: Array(2).fill("const crypto = { sign: (request: Request) => request };"),
    modes: ["session"],
  },
  "two calls on a random stub, which stay in one container": {
    before: ["const stub = await getRandom(env.API);", "await stub.startAndWaitForPorts();", SEND],
    after: ["const stub = apiFleet.stub(env, crypto.randomUUID());", "await stub.start();", SEND],
    modes: ["autoscale"],
  },
  "one call in a loop on a random stub": {
    before: ["const stub = await getRandom(env.API);", "for (;;) return stub.fetch(request);"],
    after: ["const stub = apiFleet.stub(env, crypto.randomUUID());", "for (;;) return stub.fetch(request);"],
    modes: ["autoscale"],
  },
  "the singleton": {
    before: ["return getContainer(env.API).fetch(request);"],
    after: ["return apiFleet.stub(env).fetch(request);"],
    modes: ["shared"],
  },
  "one fixed name": {
    before: ['const id = env.API.idFromName("main");', "return env.API.get(id).fetch(request);"],
    after: ['const id = "main";', "return apiFleet.stub(env, id).fetch(request);"],
    modes: ["shared"],
  },
  "two fixed names": {
    before: [
      'await getContainer(env.API, "a").fetch(request);',
      'return env.API.getByName("b").fetch(request);',
    ],
    after: [
      'await apiFleet.stub(env, "a").fetch(request);',
      'return apiFleet.stub(env, "b").fetch(request);',
    ],
    modes: ["session"],
  },
  "a name for each user": {
    before: [NAME, "return env.API.get(env.API.idFromName(name)).fetch(request);"],
    after: [NAME, "return apiFleet.stub(env, name).fetch(request);"],
    modes: ["session"],
  },
  "a name that may be missing, which means the singleton": {
    before: [
      'await getContainer(env.API, request.headers.get("x-user") || undefined).fetch(request);',
      "return getContainer(env.API).fetch(request);",
    ],
    after: [
      'await apiFleet.stub(env, (request.headers.get("x-user") || undefined) ?? "cf-singleton-container").fetch(request);',
      'return apiFleet.stub(env, "cf-singleton-container").fetch(request);',
    ],
    modes: ["session"],
  },
  "a name that is never missing, beside the singleton": {
    before: [
      NAME,
      "await getContainer(env.API, name).fetch(request);",
      "return getContainer(env.API).fetch(request);",
    ],
    after: [
      NAME,
      "await apiByName.stub(env, name).fetch(request);",
      "return apiShared.stub(env).fetch(request);",
    ],
    modes: ["session", "shared"],
  },
  "all three kinds together": {
    before: [
      NAME,
      'await getContainer(env.API, "user-" + name).fetch(request);',
      "await getContainer(env.API).fetch(request);",
      "return (await getRandom(env.API)).fetch(request);",
    ],
    after: [
      NAME,
      'await apiByName.stub(env, "user-" + name).fetch(request);',
      "await apiShared.stub(env).fetch(request);",
      "return apiFleet.stub(env).fetch(request);",
    ],
    modes: ["autoscale", "session", "shared"],
  },
  "a new id for each job": {
    before: ["return env.API.get(env.API.newUniqueId()).fetch(request);"],
    after: ["return apiFleet.stub(env, crypto.randomUUID()).fetch(request);"],
    modes: ["session"],
  },
  "a typed id that takes two stubs": {
    before: [
      'const id: DurableObjectId = env.API.idFromName("main");',
      "await env.API.get(id).getState();",
      "return env.API.get(id).fetch(request);",
    ],
    after: [
      'const id: string = "main";',
      "await apiFleet.stub(env, id).getState();",
      "return apiFleet.stub(env, id).fetch(request);",
    ],
    modes: ["shared"],
  },
  "a fixed name that is stopped, and so cannot be always running": {
    before: ['const stub = getContainer(env.API, "main");', "await stub.destroy();", SEND],
    after: ['const stub = apiFleet.stub(env, "main");', "await stub.stop();", SEND],
    modes: ["session"],
  },
  "a fixed name that one place only starts": {
    before: [
      'await getContainer(env.API, "main").start();',
      'return getContainer(env.API, "main").fetch(request);',
    ],
    after: ['await apiFleet.stub(env, "main").start();', 'return apiFleet.stub(env, "main").fetch(request);'],
    modes: ["session"],
  },
  "another port": {
    before: [
      "const stub = getContainer(env.API);",
      "await stub.startAndWaitForPorts({ ports: [8080] });",
      "return stub.fetch(switchPort(request, 9000));",
    ],
    after: [
      "const stub = apiFleet.stub(env);",
      "await stub.start();",
      "return stub.fetch(request, { port: 9000 });",
    ],
    modes: ["shared"],
  },
  "a binding in a constant": {
    before: [NAME, "const api = env.API;", "return api.get(api.idFromName(name)).fetch(request);"],
    after: [NAME, "return apiFleet.stub(env, name).fetch(request);"],
    modes: ["session"],
  },
  "a destructured binding": {
    before: ["const { API, GREETING } = env;", "return getContainer(API, GREETING + 1).fetch(request);"],
    after: ["const { GREETING } = env;", "return apiFleet.stub(env, GREETING + 1).fetch(request);"],
    modes: ["session"],
  },
  "a typed let with two sources": {
    before: [
      "let stub: DurableObjectStub | undefined;",
      'if (request.method === "GET") stub = await getRandom(env.API);',
      'else stub = getContainer(env.API, "writer");',
      SEND,
    ],
    after: [
      "let stub: ReturnType<typeof apiFleet.stub> | undefined;",
      'if (request.method === "GET") stub = apiFleet.stub(env);',
      'else stub = apiShared.stub(env, "writer");',
      SEND,
    ],
    modes: ["autoscale", "shared"],
  },
  "a choice of two stubs": {
    before: ["const stub = request.body ? getContainer(env.API) : await getRandom(env.API);", SEND],
    after: ["const stub = request.body ? apiShared.stub(env) : apiFleet.stub(env);", SEND],
    modes: ["autoscale", "shared"],
  },
  "a helper that returns the stub": {
    before: ['const stub = stubFor(env, "ann");', "await stub.startAndWaitForPorts(8080);", SEND],
    after: ['const stub = stubFor(env, "ann");', "await stub.start();", SEND],
    helper: [
      'import type { Api } from "./api";\nconst stubFor = (env: Env, user: string): DurableObjectStub<Api> => getContainer(env.API, user);',
      "const stubFor = (env: Env, user: string): ReturnType<typeof apiFleet.stub> => apiFleet.stub(env, user);",
    ],
    modes: ["session"],
  },
  "an async helper that returns a random stub": {
    before: ["return (await pick(env)).fetch(request);"],
    after: ["return (await pick(env)).fetch(request);"],
    helper: [
      "async function pick(env: Env): Promise<DurableObjectStub> { return getRandom(env.API); }",
      "async function pick(env: Env): Promise<ReturnType<typeof apiFleet.stub>> { return apiFleet.stub(env); }",
    ],
    modes: ["autoscale"],
  },
  "a helper that fetches from this stub and from others": {
    before: ["await ping(env.OTHER);", "return ping(getContainer(env.API));"],
    after: ["await ping(env.OTHER);", "return ping(apiFleet.stub(env));"],
    helper: [
      'function ping(target: Fetcher) { return target.fetch("http://app/ping"); }',
      'function ping(target: Pick<Fetcher, "fetch">) { return target.fetch("http://app/ping"); }',
    ],
    modes: ["shared"],
  },
};

const hooks = (
  members: string,
  imports = "",
): string => `import { Container${imports} } from "@cloudflare/containers";

export class Api extends Container<Env> {
${members}
}
`;

/** Each is `src/api.ts` with any other files, and the body of the copy. */
export const CLASSES: Record<string, { files: Record<string, string>; copy: string }> = {
  "fields, hooks and methods": {
    files: {
      "src/api.ts": hooks(`  defaultPort = 8080;
  // Keeps the cache warm.
  sleepAfter = "2m";
  enableInternet = false;
  envVars = { GREETING: this.env.GREETING };

  override onStart() {
    console.log(Api.name, this.ctx.id);
  }

  override async onActivityExpired() {
    await this.stop();
  }

  async greet(name: string) {
    await this.startAndWaitForPorts(this.defaultPort);
    return this.containerFetch("http://app/" + name);
  }`),
    },
    copy: `  defaultPort = 8080;
  enableInternet = false;
  envVars = { GREETING: this.env.GREETING };

  override onStart() {
    console.log(AutoscaledApi.name, this.ctx.id);
  }

  async greet(name: string) {
    return this.containerFetch("http://app/" + name);
  }`,
  },
  "options in the constructor": {
    files: {
      "src/api.ts": hooks(`  constructor(ctx: DurableObjectState<{}>, env: Env) {
    super(ctx, env, { defaultPort: 3000, sleepAfter: 90 });
  }`),
    },
    copy: `  constructor(ctx: DurableObjectState<{}>, env: Env) {
    super(ctx, env);
    this.defaultPort = 3000;
  }`,
  },
  "the package's types": {
    files: {
      "src/api.ts": hooks(
        `  defaultPort = 8080;
  envVars: ContainerOptions["envVars"] = { MODE: "live" };
  lastCode = 0;
  override onStop({ exitCode }: StopParams) {
    this.lastCode = exitCode;
  }`,
        ", type ContainerOptions, type StopParams",
      ),
    },
    copy: `  defaultPort = 8080;
  envVars = { MODE: "live" };
  lastCode = 0;
  override onStop({ exitCode }: StopParams & FleetStopParams) {
    this.lastCode = exitCode;
  }`,
  },
  "a fetch that switches the port": {
    files: {
      "src/api.ts": hooks(
        `  requiredPorts = [8080, 9000];
  override fetch(request: Request) {
    return super.fetch(switchPort(request, 9000));
  }`,
        ", switchPort",
      ),
    },
    copy: `  requiredPorts = [8080, 9000];
  override fetch(request: Request) {
    return this.containerFetch(request, 9000);
  }`,
  },
  "a base class in another file": {
    files: {
      "src/base.ts": `import { Container } from "@cloudflare/containers";

export abstract class Base extends Container<Env> {
  defaultPort = 8080;
  sleepAfter = "3m";
  protected abstract flavour: string;
}
`,
      "src/api.ts":
        'import { Base } from "./base";\n\nexport class Api extends Base {\n  protected flavour = "api";\n}\n',
    },
    copy: '  protected flavour = "api";',
  },
};
