import { execa } from "execa";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, describe, test } from "vitest";
import { describeSessions, times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";
import { envWith, lacks } from "./support/tools.ts";

describe.skipIf(lacks("chromium"))("express-session in Chromium", () => {
  const site = useSite("express-session", { vars: { SESSION_AFFINITY: "cookie" } });
  let browser: Browser;

  beforeAll(async () => {
    const { stdout } = await execa("sh", ["-c", "command -v chromium"], { env: envWith("chromium") });
    browser = await chromium.launch({ executablePath: stdout, args: ["--disable-quic"] });
  });
  afterAll(() => browser?.close());

  /** A page in a browser profile of its own, on which `user` has filled in the form. */
  async function signIn(url, user) {
    const page = await browser.newPage({ baseURL: url });
    await page.goto("/");
    await page.fill("[name=user]", user);
    await Promise.all([page.waitForEvent("load"), page.press("[name=user]", "Enter")]);
    return page;
  }

  describeSessions(
    "sessions",
    site,
    async (url) => {
      const page = await signIn(url, "ada");
      return {
        async next() {
          const heading = await page.textContent("h1");
          const [, views] = /^View (\d+) by ada$/.exec(heading) ?? [];
          if (!views) throw new Error(`The page says "${heading}".`);
          await page.reload();
          return Number(views);
        },
        close: () => page.close(),
      };
    },
    { endsByTtl: true, pause: 1000 },
  );

  test("a page's parallel requests are all signed in, its scripts see no cookie, and signing out works", () =>
    site.compare(
      async (url) => {
        const page = await signIn(url, "bob");
        const users = await page.evaluate(() =>
          Promise.all(Array.from({ length: 12 }, async () => (await (await fetch("/me")).json()).user)),
        );
        const cookie = await page.evaluate(() => document.cookie);
        await page.goto("/logout");
        const heading = await page.textContent("h1");
        await page.close();
        return { users, cookie, heading };
      },
      { users: times(12, () => "bob"), cookie: "", heading: "Signed out" },
    ));
});
