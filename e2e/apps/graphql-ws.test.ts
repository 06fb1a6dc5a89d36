import { createClient } from "graphql-ws";
import { test } from "vitest";
import { describeSessions } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";

const site = useSite("graphql-ws");

function connect(url, token = "let me in") {
  const client = createClient({
    url: `${url.replace("http", "ws")}/graphql`,
    connectionParams: { token },
    retryAttempts: 0,
  });
  return { client, run: (query) => Array.fromAsync(client.iterate({ query })) };
}

describeSessions("graphql-ws subscriptions", site, async (url) => {
  const { client, run } = connect(url);
  const counts = client.iterate({ query: "subscription { counted }" });
  await counts.next();
  return {
    async next() {
      await run("mutation { increment }");
      return (await counts.next()).value.data.counted;
    },
    close: async () => client.dispose(),
  };
});

test("a query, a subscription that ends and a bad query get their answers", () =>
  site.compare(
    (url) => {
      const { run } = connect(url);
      return Promise.all([
        run('{ hello(name: "Ada") }'),
        run("subscription { countdown(from: 2) }"),
        run("{ nothing }").catch((errors) => errors),
      ]);
    },
    [
      [{ data: { hello: "Hello, Ada!" } }],
      [{ data: { countdown: 2 } }, { data: { countdown: 1 } }],
      [{ message: 'Cannot query field "nothing" on type "Query".' }],
    ],
  ));

test("a client that the server refuses gets the protocol's close code", () =>
  site.compare(
    (url) =>
      connect(url, "wrong")
        .run('{ hello(name: "Eve") }')
        .catch(({ code, reason }) => ({ code, reason })),
    { code: 4403, reason: "Forbidden" },
  ));
