// express-session.check.ts does the same in a browser.
import { withCookies } from "./clients/cookies.ts";
import { describeSessions } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";

const site = useSite("express-session", { vars: { SESSION_AFFINITY: "cookie" } });

async function signIn(url) {
  const { request } = withCookies(url);
  await (await request("/login", { method: "POST", body: new URLSearchParams({ user: "ada" }) })).text();
  return {
    async next() {
      const page = await (await request("/")).text();
      const [, views] = /View (\d+) by ada/.exec(page) ?? [];
      if (!views) throw new Error(`The page is ${page}`);
      return Number(views);
    },
    close: async () => void (await (await request("/logout")).text()),
  };
}

describeSessions("express-session's memory store", site, signIn, { endsByTtl: true });
