// A deploy that would take what is somebody else's: at a terminal, without one, and with --strict.
// The tests share one Worker, in order.
import { request } from "undici";
import { beforeAll, describe, expect, test } from "vitest";
import { fleetConfig, fleetFiles } from "../cloudflare/project.ts";
import { KEYS } from "../operating/terminal.ts";
import { useAccount } from "./support.ts";

const base = { ...fleetConfig("shop"), workers_dev: true };
const account = useAccount(fleetFiles(base));
const { project, run, terminal } = account;
const [WWW, MAIL] = ["www.stand-in.test", "mail.stand-in.test"];
const DEPLOY = ["deploy", "--no-wait"];

const worker = () => account.cloudflare.workers.get("shop");
const domains = (...hosts: string[]) => hosts.map((pattern) => ({ pattern, custom_domain: true }));
const configure = (changes: object) => project.write({ "wrangler.json": { ...base, ...changes } });
const servedAt = async (host: string) =>
  (await request(`https://${host}`, { dispatcher: account.cloudflare.dispatcher })).body.text();

/** As somebody else would leave the Worker: with a secret, half its traffic on that version, and edited from `source`. */
async function meddle(source: string) {
  const { live } = worker();
  const next = worker().addVersion({ ...live, source, annotations: undefined }, [
    { name: "API_KEY", type: "secret_text", text: "secret" },
  ]);
  const shares = [next, live].map(({ id }, at) => ({ version_id: id, percentage: 60 - 20 * at }));
  await worker().deploy(next, undefined, { shares });
  worker().lastDeployedFrom = source;
  return next.id;
}

beforeAll(() => account.deployOther("blog", { routes: domains(WWW) }));

describe("without a terminal", () => {
  test("a strict first deploy leaves another Worker its domain, and says what it cannot check", async () => {
    const { stderr } = await run([...DEPLOY, "--", "--strict", "--domains", MAIL, WWW], 1);
    expect(stderr).toContain(`whether ${MAIL} has a DNS record`);
    expect(stderr).toContain(
      `refuses to override the custom domain ${WWW}, which the Worker blog serves.\nNothing was uploaded`,
    );
    expect([worker(), await servedAt(WWW)]).toEqual([undefined, "blog"]);
  });

  test("--strict names every conflict at once, and uploads nothing", async () => {
    await run([...DEPLOY, "--strict"]);
    const live = await meddle("api");
    account.cloudflare.domains.dns.add(MAIL);
    account.cloudflare.workflows.set("billing", "blog");
    const workflows = [{ name: "billing", binding: "BILLING", class_name: "Billing" }];
    configure({ routes: domains(WWW, MAIL), vars: { API_KEY: "plain" }, workflows });
    const { stderr } = await run([...DEPLOY, "--strict"], 1);
    expect(stderr).toMatch(
      /through the API; the gradual deployment \(60% .*secret API_KEY.*Workflow billing.*blog serves; the DNS record of mail/,
    );
    expect(worker().live.id).toBe(live);
  });

  test("otherwise it goes ahead as wrangler does, and says what it overrode", async () => {
    worker().lastDeployedFrom = "dash";
    configure({ routes: domains(WWW, MAIL), vars: { API_KEY: "plain" } });
    const { stdout, stderr } = await run([...DEPLOY, "--json"]);
    const kinds = JSON.parse(stdout).overridden.map(({ kind }) => kind);
    expect(kinds).toEqual(["dashboard", "gradual", "secret", "domain", "dns"]);
    expect(stderr).toMatch(/Overridden without asking: .*dashboard.*which the Worker blog serves.*--strict/);
    expect([await servedAt(WWW), await servedAt(MAIL), worker().secret("API_KEY")]).toEqual([
      "one",
      "one",
      undefined,
    ]);
  });

  test("--strict passes after fleetctl's own use of the API, and with the Worker's own domains", async () => {
    await run(["token", "rotate", "--yes"]);
    expect(worker().lastDeployedFrom).toBe("api");
    expect((await run([...DEPLOY, "--strict"])).stderr).not.toContain("warning:");
  });

  test("--strict stops at changes from the dashboard, and wrangler shows them", async () => {
    const edited = worker().addVersion({ ...worker().live, source: "dash" }, [
      { name: "COLOUR", type: "plain_text", text: "red" },
    ]);
    await worker().deploy(edited, undefined);
    worker().lastDeployedFrom = "dash";
    expect((await run([...DEPLOY, "--strict"], 1)).stderr).toMatch(
      /- +COLOUR: "red".*--strict refuses.*is still live/s,
    );
    expect(worker().live.id).toBe(edited.id);
  });

  test("a new token does not hide those changes from it", async () => {
    await run(["token", "rotate", "--yes"]);
    expect((await run([...DEPLOY, "--strict"], 1)).stderr).toMatch(/--strict refuses.*is still live/s);
  });
});

describe("at a terminal", () => {
  const questions = [
    /Cloudflare Dashboard.*Would you like to continue\? › \(Y\/n\)/s,
    /`API_KEY` conflicts with an existing remote secret.*Would you like to continue\? › \(Y\/n\)/s,
    /Your last deployment has multiple versions.*Are you sure you want to continue\?/s,
  ];

  test("no to taking another Worker's domain comes before anything is uploaded", async () => {
    await meddle("dash");
    account.cloudflare.domains.attach("blog", {
      origins: [{ hostname: WWW }],
      override_existing_origin: true,
    });
    const { id } = worker().live;
    const screen = terminal(DEPLOY);
    await screen.shows(`overrides the custom domain ${WWW}, which the Worker blog serves. Go ahead?`);
    await screen.press(KEYS.enter, "Nothing was uploaded");
    expect([await screen.exited, worker().live.id, await servedAt(WWW)]).toEqual([130, id, "blog"]);
  });

  test.each([
    ["the dashboard's changes", 0, KEYS.ctrlC],
    ["a secret", 1, "n"],
    ["a gradual deployment", 2, "n"],
  ])("wrangler's question about %s can be refused", async (_, number, refusal) => {
    configure({ vars: { API_KEY: "plain" } });
    const { id } = worker().live;
    const screen = terminal(DEPLOY);
    await screen.shows(questions[0]);
    for (const next of questions.slice(1, number + 1)) await screen.press("y", next);
    await screen.press(refusal, `Version ${id} is still live`);
    expect([await screen.exited, worker().live.id, worker().secret("API_KEY")]).toEqual([130, id, "secret"]);
  });

  test("a secret that --var replaces is asked about, which wrangler misses", async () => {
    configure({});
    const screen = terminal([...DEPLOY, "--", "--var", "API_KEY:plain"]);
    await screen.shows(/overrides the secret API_KEY.*Go ahead\?/);
    await screen.press("n", "Nothing was uploaded");
  });

  test("yes to every question deploys", async () => {
    configure({ routes: domains(WWW), vars: { API_KEY: "plain" } });
    const screen = terminal(["deploy", "--json"]);
    await screen.shows("Go ahead?");
    for (const next of [...questions, /Update them to point to this script instead\?/])
      await screen.press("y", next);
    await screen.press("y", /"ok": true.*"overridden": \[\]/s);
    expect([await screen.exited, await servedAt(WWW)]).toEqual([0, "one"]);
  });
});
