import path from "node:path";
import { describe, onTestFinished, test } from "vitest";
import { makeProject } from "../support/index.ts";
import { curl, fileOfSize } from "./clients/curl.ts";
import { times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";
import { envWith, lacks } from "./support/tools.ts";

describe.skipIf(lacks("django", "curl"))("Django on gunicorn, with curl", () => {
  const site = useSite("django", { worker: "django.ts", env: envWith("django") });

  /** A visitor of shop.example, which is the only name that the app accepts. It keeps its cookies. */
  function visitor(url) {
    const folder = makeProject();
    onTestFinished(folder.remove);
    const jar = path.join(folder.root, "cookies");
    const options = ["--connect-to", `::${new URL(url).host}`, "--cookie", jar, "--cookie-jar", jar];
    return (route, ...args) => curl(...options, ...args, `http://shop.example${route}`);
  }

  test("a form passes the CSRF check, and the session follows its cookie to any container", () =>
    site.compare(
      async (url) => {
        const visit = visitor(url);
        const [, token] = /csrftoken=(\w+)/.exec((await visit("/cart/")).headers["set-cookie"]);
        const form = ["--header", "Origin: http://shop.example", "--data", `csrfmiddlewaretoken=${token}`];
        for (const item of ["tea", "milk", "honey"]) await visit("/cart/", ...form, "--data", `item=${item}`);
        const forged = await visit("/cart/", "--data", "item=gold");
        return { forged: forged.status, cart: JSON.parse((await visit("/cart", "--location")).text) };
      },
      { forged: 403, cart: { items: ["tea", "milk", "honey"], url: "http://shop.example/cart/" } },
    ));

  test("another Host is refused by the app", () =>
    site.compare(
      async (url) => {
        const { status, text } = await curl("--header", "Host: elsewhere.example", `${url}/cart/`);
        return { status, text };
      },
      { status: 400 },
    ));

  test("an upload of 2 MB, for which curl expects 100 Continue, arrives whole", () => {
    const file = fileOfSize(2_000_000);
    return site.compare(
      async (url) => JSON.parse((await visitor(url)("/files/", "--form", `file=@${file.path}`)).text),
      { name: "upload.bin", sha256: file.sha256 },
    );
  });

  test("30 requests at once are answered, though gunicorn closes the connection after each", () =>
    site.compare(
      (url) => Promise.all(times(30, async () => (await visitor(url)("/health/")).status)),
      times(30, () => 200),
    ));
});
