import { once } from "node:events";
import { createServer, type Server } from "node:http";
import { afterEach, describe, expect, test } from "vitest";
import { Api } from "../../src/cloudflare/api.ts";
import { allApplications, runningInstances } from "../../src/cloudflare/applications.ts";
import { MOST_PAGES } from "../../src/cloudflare/pages.ts";
import { openRemote } from "../../src/cloudflare/remote.ts";

const never = new AbortController().signal;
let server: Server;
afterEach(() => server.close().closeAllConnections());

/** `reply` gives a status, a result, headers and paging. Each login that is asked for has a new token. */
async function serve(reply, type = "api_token") {
  const seen = [];
  server = createServer(({ url, headers }, response) => {
    const [status, result, more, result_info] = reply(
      seen.push(headers.authorization),
      new URL(url, "http://api"),
    );
    const errors = status === 200 ? [] : [{ code: status === 401 ? 10_000 : 1, message: "No" }];
    response
      .writeHead(status, { "content-type": "application/json", ...more })
      .end(JSON.stringify({ result, result_info, errors }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  let logins = 0;
  const login = {
    variables: { CLOUDFLARE_API_BASE_URL: `http://127.0.0.1:${server.address().port}` },
    credentials: async () => ({ type, token: `token-${++logins}` }),
  };
  const call = (signal = never) =>
    new Api(login, {}).call("ask", signal, (sdk, options) => sdk.get("/thing", options));
  return { seen, call, login };
}

test("a short 429 and a 502 are waited out", async () => {
  const { call, seen } = await serve((count) => [
    [429, 502, 200][count - 1],
    "yes",
    { "retry-after": "0.01" },
  ]);
  expect([(await call()).result, seen.length]).toEqual(["yes", 3]);
});

test("a long 429 is reported at once, with its delay", async () => {
  const { call, seen } = await serve(() => [429, null, { "retry-after": "300" }]);
  await expect(call()).rejects.toMatchObject({ code: "limit", hint: "Try again in 5m." });
  expect(seen).toHaveLength(1);
});

test("Ctrl-C ends the wait for a retry", async () => {
  const interruption = new AbortController();
  const { call } = await serve(() => {
    setTimeout(() => interruption.abort("interrupted"), 50);
    return [429, null, { "retry-after": "29" }];
  });
  await expect(call(interruption.signal)).rejects.toBe("interrupted");
});

test("an OAuth token that runs out is renewed", async () => {
  const { call, seen } = await serve(
    (count) => [count === 1 ? 401 : 200, null, { "retry-after": "0.01" }],
    "oauth",
  );
  await call();
  expect(seen).toEqual(["Bearer token-1", "Bearer token-2"]);
});

test("an API token that is refused is not tried again, and not printed", async () => {
  const { call, seen } = await serve(() => [401]);
  await expect(call()).rejects.toMatchObject({
    code: "unauthorized",
    message: "Cannot ask: Cloudflare refused the login (No).",
  });
  expect(seen).toHaveLength(1);
});

test("with several accounts, on whichever pages, none is guessed", async () => {
  const pages = [[{ id: "1", name: "Home" }], [{ id: "2", name: "Work" }], []];
  const { login } = await serve((_, url) => [200, pages[Number(url.searchParams.get("page") ?? 1) - 1]]);
  await expect(openRemote(login, {}, { worker: "shop" }, never)).rejects.toThrow("Home (1), Work (2)");
});

test("a Worker's addresses are workers.dev, then its custom domains, then its routes", async () => {
  const results = {
    "workers/shop": { subdomain: { enabled: true } },
    subdomain: { subdomain: "team" },
    domains: [
      { service: "shop", hostname: "shop.example" },
      { service: "blog", hostname: "blog.example" },
    ],
  };
  const { login } = await serve((_, url) => [200, results[url.pathname.replace("/accounts/1/workers/", "")]]);
  const remote = await openRemote(
    login,
    { account_id: "1", routes: ["*.example/*", "api.example/v1/*"] },
    { worker: "shop" },
    never,
  );
  expect(await remote.origins("/v1/fleet")).toEqual([
    "https://shop.team.workers.dev",
    "https://shop.example",
    "https://api.example",
  ]);
});

describe("a paged list", () => {
  /** `page` gives the items and the `result_info` of the nth call. */
  async function open(page) {
    const { login, seen } = await serve((count) => {
      const [items, info] = page(count);
      return [200, items, {}, info];
    });
    return { seen, remote: await openRemote(login, { account_id: "1" }, { worker: "shop" }, never) };
  }
  const accounts = (remote) => remote.list("list", (sdk) => sdk.accounts.list());

  test.each([
    ["at the last page that it names", { total_pages: 1 }, 1],
    ["where it repeats itself", undefined, 2],
  ])("ends %s", async (_, info, calls) => {
    const { remote, seen } = await open(() => [[{ id: "1" }], info]);
    expect([await accounts(remote), seen.length]).toEqual([[{ id: "1" }], calls]);
  });

  test("of versions that ignores its page gives each once", async () => {
    const { remote } = await open(() => [{ items: [{ id: "a" }, { id: "b" }] }]);
    expect(await remote.versionIds()).toEqual(["a", "b"]);
  });

  test("goes on past an empty page that has a token", async () => {
    const { remote } = await open((count) =>
      count < 3 ? [[], { next_page_token: `${count}` }] : [[{ id: "i" }]],
    );
    expect(await runningInstances(remote, "app")).toEqual([{ id: "i" }]);
  });

  test("that never ends is an error, after a bounded number of calls", async () => {
    const { remote, seen } = await open((count) => [
      [{ id: count % 2 }],
      { next_page_token: `${count % 2}` },
    ]);
    await expect(allApplications(remote)).rejects.toThrow("the list has no end");
    expect(seen.length).toBeLessThanOrEqual(MOST_PAGES + 1);
  });
});
