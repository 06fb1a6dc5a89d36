import { describe, expect, test } from "vitest";
import { SHAPES } from "./shapes.ts";
import { apiWith, apiWorker, entryWith } from "./support.ts";

const NAME = 'const name = request.headers.get("x-user") ?? "guest";';
const BY_NAME = "return getContainer(env.API, name).fetch(request);";

test.each(Object.entries(SHAPES))("rewrites %s", async (_, { before, after, helper = ["", ""], modes }) => {
  const project = apiWorker({ "src/index.ts": entryWith(before, helper[0]) });
  const adoption = await project.adopt();
  expect(project.handler()).toEqual(after);
  expect(project.read("src/index.ts")).toContain(`\n${helper[1]}\n`);
  expect(project.read("src/index.ts")).not.toMatch(/@cloudflare\/containers|import type/);
  expect(adoption.fleets.map(({ mode }) => mode)).toEqual(modes);
  expect(adoption.remaining).toEqual([]);

  const adopted = project.snapshot();
  expect(await project.adopt()).toMatchObject({ rewritten: 0, remaining: [], notes: [] });
  expect(project.snapshot()).toEqual(adopted);
});

describe("what cannot be rewritten safely stays, and is listed", () => {
  // Each case has the handler's lines, what follows it, and a reason for each line of the handler that is listed.
  test.each([
    [
      "start options",
      ['await getContainer(env.API, "a").start({ envVars: {} });'],
      "",
      [/options or ports of its own/],
    ],
    [
      "a port that the class lacks",
      ["await getContainer(env.API).startAndWaitForPorts(9000);"],
      "",
      [/requiredPorts/],
    ],
    ["a signal", ['await getContainer(env.API).stop("SIGINT");'], "", [/calls stop/]],
    ["a random stub that is stopped", ["await (await getRandom(env.API)).destroy();"], "", [/calls destroy/]],
    ["a container that is only started", ["await getContainer(env.API).start();"], "", [/may be a job/]],
    ["the stub's id", ["return new Response(getContainer(env.API).id);"], "", [/cannot follow the stub/]],
    ["a stub in an object", ["return run({ stub: getContainer(env.API) });"], "", [/cannot follow the stub/]],
    ["a stub in a var", ["{ var stub = getContainer(env.API); }"], "", [/cannot follow the stub/]],
    [
      "a promise's then",
      ["return getRandom(env.API).then((stub) => stub.fetch(request));"],
      "",
      [/calls then/],
    ],
    [
      "a location hint",
      ['return env.API.getByName("a", { locationHint: "weur" }).fetch(request);'],
      "",
      [/the binding/],
    ],
    [
      "a binding that is chosen at run time",
      ["return getContainer(env[request.url]).fetch(request);"],
      "",
      [/the binding/],
    ],
    [
      "a name that a listed place may mean too",
      [
        "await getContainer(env.API, request.url).waitForPort({});",
        'return getContainer(env.API, "a").fetch(request);',
      ],
      "",
      [/calls waitForPort/, /same container as line 8,/],
    ],
    [
      "the singleton, when other code gets the binding",
      ["await warm(env.API);", "return getContainer(env.API).fetch(request);"],
      "",
      [/the binding/, /same container/],
    ],
    [
      "a let that a listed place also sets",
      [
        "let stub = await getRandom(env.API);",
        "stub = env.API.get(request.id);",
        "return stub.fetch(request);",
      ],
      "",
      [/also takes values/, /the binding/],
    ],
    [
      "a helper that also starts other stubs",
      ["await boot(getContainer(env.API)) + boot(env.OTHER);"],
      "function boot(stub) { return stub.startAndWaitForPorts(); }",
      [/also takes values that are not stubs of Api/],
    ],
    [
      "a helper that is passed around",
      ["return run(pick, async () => { const pick = () => getContainer(env.API); return run(pick); });"],
      "",
      [/cannot follow the stub/],
    ],
    [
      "a type of the owner's",
      ["const stub: Backend = getContainer(env.API);", "return stub.fetch(request);"],
      "",
      [/FleetStub/],
    ],
    [
      "a port in a header",
      ["return getContainer(env.API).fetch(toAdmin(request));"],
      "const toAdmin = (request) => switchPort(request, 9000);",
      [/chooses a port by a header/],
    ],
    [
      "an object that passes for env",
      ["const services = { API: env.API };", "return (await getRandom(services.API)).fetch(request);"],
      "",
      [/the binding/, /the Worker's own env/],
    ],
  ])("%s", async (_, lines, helper, reasons) => {
    const project = apiWorker({ "src/index.ts": entryWith(lines, helper) });
    const { rewritten, remaining } = await project.adopt();
    expect(rewritten).toBe(0);
    expect(project.handler()).toEqual(lines);
    expect(remaining.map(({ reason }) => reason)).toEqual(
      reasons.map((reason) => expect.stringMatching(reason)),
    );
    expect(remaining.map(project.lineOf)).toEqual(lines.slice(0, reasons.length));

    const adopted = project.snapshot();
    expect((await project.adopt()).remaining).toEqual(remaining);
    expect(project.snapshot()).toEqual(adopted);
  });

  test("with the code to write, while the names that cannot meet it move", async () => {
    const stays = 'await getContainer(env.API, "job-" + name).start({ entrypoint: ["job"] });';
    const moves = 'return getContainer(env.API, "user-" + name).fetch(request);';
    const project = apiWorker({ "src/index.ts": entryWith([NAME, stays, moves]) });
    const { remaining } = await project.adopt();
    expect(project.handler()).toEqual([
      NAME,
      stays,
      'return apiFleet.stub(env, "user-" + name).fetch(request);',
    ]);
    expect(remaining).toEqual([
      {
        file: "src/index.ts",
        line: 9,
        reason: expect.stringContaining("Line 9 starts the container with options"),
        code: ['import { apiFleet } from "./fleet";', 'apiFleet.stub(env, "job-" + name)'],
      },
    ]);
  });

  test("an alias, where env has come to mean something else", async () => {
    const lines = ["const api = env.API;", "return run(async (env) => (await getRandom(api)).fetch(env));"];
    const project = apiWorker({ "src/index.ts": entryWith(lines) });
    expect((await project.adopt()).remaining.map(project.lineOf)).toEqual([lines[1]]);
    expect(project.handler()).toEqual(lines);
  });

  test("a test for the binding and a printed id, which hold nothing back", async () => {
    const kept = [
      'if (!env.API) throw new Error("unbound");',
      'const id = env.API.idFromName("main");',
      "console.log(id.toString());",
    ];
    const project = apiWorker({
      "src/index.ts": entryWith([...kept, "return env.API.get(id).fetch(request);"]),
    });
    const { remaining, fleets } = await project.adopt();
    expect(project.handler()).toEqual([...kept, 'return apiFleet.stub(env, "main").fetch(request);']);
    expect(remaining.map(project.lineOf)).toEqual(kept.slice(0, 2));
    expect(remaining.map(({ code }) => code)).toEqual([[], []]);
    expect(fleets).toMatchObject([{ mode: "shared" }]);
  });

  test.each([
    ['count() { return this.ctx.storage.get("count"); }', "uses the Durable Object's storage"],
    ["envVars = { PREFIX: this.ctx.id.toString() };", "reads the Durable Object's id"],
    [
      "constructor(state, env) { super(state, env); this.db = openDatabase(state); }",
      "hands the Durable Object's storage",
    ],
  ])("names, when the class has %s", async (member, reason) => {
    const lines = [NAME, "await (await getRandom(env.API)).fetch(request);", BY_NAME];
    const project = apiWorker({ "src/api.ts": apiWith(member), "src/index.ts": entryWith(lines) });
    const { remaining, notes } = await project.adopt();
    expect(project.handler()).toEqual([NAME, "await apiFleet.stub(env).fetch(request);", BY_NAME]);
    expect(remaining).toMatchObject([{ reason: expect.stringContaining(reason) }]);
    expect(notes).toContainEqual(expect.stringContaining(reason));
  });
});

describe("across files", () => {
  const HELPER = `import { getContainer } from "@cloudflare/containers";

export function stubFor(env: Env, user: string) {
  return getContainer(env.API, user);
}
`;
  const entry = (from, ...lines) => `import { stubFor } from "${from}";\n${entryWith(lines)}`;
  const LINES = ['const stub = stubFor(env, "ann");', "await stub.destroy();", "return stub.fetch(request);"];

  // The search for source files passes over a folder named build, so only the import leads there.
  test.each(["lib", "build"])("follows a helper in %s to its callers", async (folder) => {
    const file = `src/${folder}/stubs.ts`;
    const project = apiWorker({ [file]: HELPER, "src/index.ts": entry(`./${folder}/stubs.js`, ...LINES) });
    expect((await project.adopt()).remaining).toEqual([]);
    expect(project.read(file)).toBe(`import { apiFleet } from "../fleet";

export function stubFor(env: Env, user: string) {
  return apiFleet.stub(env, user);
}
`);
    expect(project.handler()[1]).toBe("await stub.stop();");
  });

  test("lists a helper whose callers are behind an alias", async () => {
    const project = apiWorker({ "src/stubs.ts": HELPER, "src/index.ts": entry("@/stubs", ...LINES) });
    expect((await project.adopt()).remaining).toMatchObject([{ file: "src/stubs.ts", line: 4 }]);
    expect(project.read("src/stubs.ts")).toBe(HELPER);
  });

  test("leaves the binding of another Worker's class with the same name", async () => {
    const lines = [
      "await getContainer(env.THEIRS).fetch(request);",
      "return getContainer(env.API).fetch(request);",
    ];
    const bindings = [
      { name: "API", class_name: "Api" },
      { name: "THEIRS", class_name: "Api", script_name: "billing" },
    ];
    const project = apiWorker({ "src/index.ts": entryWith(lines) }, { durable_objects: { bindings } });
    await project.adopt();
    expect(project.handler()).toEqual([lines[0], "return apiFleet.stub(env).fetch(request);"]);
  });
});

describe("a later run", () => {
  const add = (project, code) =>
    project.write({
      "src/more.ts": `import { getContainer } from "@cloudflare/containers";\n\nexport const more = (env, name: string) => ${code};\n`,
    });

  test("sends the shared container's name to it, and other names to a new fleet", async () => {
    const project = apiWorker({
      "src/index.ts": entryWith('return getContainer(env.API, "main").fetch(request);'),
    });
    await project.adopt();
    add(project, '[getContainer(env.API, "main").fetch(name), getContainer(env.API, "spare").fetch(name)]');
    expect((await project.adopt()).fleets).toMatchObject([{ mode: "shared" }, { mode: "session" }]);
    expect(project.read("src/more.ts")).toContain(
      '[apiFleet.stub(env, "main").fetch(name), apiByName.stub(env, "spare").fetch(name)]',
    );
  });

  test("lists a name that may be the shared container's", async () => {
    const project = apiWorker({
      "src/index.ts": entryWith('return getContainer(env.API, "main").fetch(request);'),
    });
    await project.adopt();
    add(project, 'getContainer(env.API, name).fetch("http://app")');
    expect((await project.adopt()).remaining).toMatchObject([
      { reason: expect.stringContaining("shared fleet") },
    ]);
  });
});

test.each([
  ["return (await getRandom(env.API, 1)).fetch(request);", /picked from only one container/],
  ["return env.API.getByName(request.url).fetch(request);", /empty, null or longer than 256/],
  ["return getContainer(env.API).containerFetch(request, 9000);", /Add it to requiredPorts/],
  ['await getContainer(env.API).schedule(60, "tidy");', /dropped when its container stops/],
  ["await getContainer(env.API).stop();", /waits until its open connections have ended/],
])("says what changes for %s", async (line, note) => {
  const { notes } = await apiWorker({ "src/index.ts": entryWith(line) }).adopt();
  expect(notes.filter((each) => each.includes("index.ts"))).toEqual([expect.stringMatching(note)]);
});
