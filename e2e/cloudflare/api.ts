// The calls that wrangler and the SDK make, answered as far as their source shows what they expect.
import { ACCOUNT, type Account, type Routes } from "./account.ts";
import { numberedPage, refuse, success } from "./envelope.ts";
import { containerRoutes } from "./routes/containers.ts";
import { triggerRoutes } from "./routes/triggers.ts";
import { workerRoutes } from "./routes/workers.ts";

/** Belongs to the account, where the other logins belong to a user. */
export const ACCOUNT_TOKEN = "stand-in-account-token";

function routes(account: Account): Routes {
  return {
    // To an account's own token, Cloudflare gives the first page whichever one is asked for.
    "GET /accounts": ({ query, request }) =>
      numberedPage(
        [{ id: ACCOUNT, name: "Stand-in" }],
        request.headers.get("authorization") === `Bearer ${ACCOUNT_TOKEN}` ? new URLSearchParams() : query,
      ),
    "GET /workflows/*": ({ names: [name] }) => ({
      name,
      script_name: account.workflows.get(name) ?? refuse(404, 10_200, "workflow.not_found"),
    }),
    "GET /storage/kv/namespaces": ({ query }) => numberedPage([], query),
    ...workerRoutes(account),
    ...triggerRoutes(account),
    ...containerRoutes(account),
  };
}

/** `line` is the method and the path below the account. Nothing comes back for a call that has no route. */
export async function answer(
  account: Account,
  line: string,
  request: Request,
): Promise<Response | undefined> {
  for (const [route, handle] of Object.entries(routes(account))) {
    const names = new RegExp(`^${route.replaceAll("*", "([^/]+)")}$`).exec(line)?.slice(1);
    if (!names) continue;
    try {
      const isWrangler = /wrangler/.test(request.headers.get("user-agent") ?? "");
      const result = await handle({ request, names, isWrangler, query: new URL(request.url).searchParams });
      return result instanceof Response ? result : success(result);
    } catch (thrown) {
      if (thrown instanceof Response) return thrown;
      throw thrown;
    }
  }
  return undefined;
}
