// An adopted Worker answers its own routes as before, through its fleets.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type Dev, startDev } from "../support/dev.ts";
import { adoptShop, makeShop } from "./shop.ts";

describe("a Worker that mixes getRandom, names and a singleton", () => {
  const project = makeShop();
  let dev: Dev;
  const get = (path, init?) => fetch(dev.url + path, init);
  const json = async (path, init?) => (await get(path, init)).json();
  const text = async (path) => (await get(path)).text();
  const stats = async (fleet) =>
    JSON.parse((await project.fleetctl(["stats", "--local", "--json", "--fleet", fleet])).stdout);

  /** Opens requests that the app never ends. */
  async function hold(path, count) {
    const responses = await Promise.all(Array.from({ length: count }, () => get(path)));
    onTestFinished(async () => void (await Promise.all(responses.map(({ body }) => body.cancel()))));
    return responses;
  }

  beforeAll(async () => {
    const { code, stderr } = await project.fleetctl(adoptShop);
    expect(code, stderr).toBe(0);
    dev = await startDev(project);
  });
  afterAll(async () => {
    await dev?.stop();
    project.remove();
  });

  test("runs only the shared container while it is idle, with the class's own size and limits", async () => {
    const [any, named, shared] = await Promise.all(["shop", "shop-by-name", "shop-shared"].map(stats));
    expect([any, named, shared].map(({ totalContainers }) => totalContainers)).toEqual([0, 0, 1]);
    expect(any.config).toMatchObject({
      routingMode: "autoscale",
      maxContainers: 3,
      scaleDownIdleTime: 90_000,
    });
    expect(named.config).toMatchObject({ routingMode: "session", maxContainers: 3, sessionTtl: 90_000 });
    await expect.poll(async () => (await stats("shop-shared")).containers[0].instance).toBe("basic");
  });

  test.each(["/any", "/one", "/named/ann"])("answers %s through a fleet", async (path) => {
    const response = await get(path);
    expect(response.headers.get("x-fleet-container")).toMatch(/^container-\d+$/);
    expect(await response.json()).toMatchObject({ greeting: "hello", port: 8080 });
  });

  test("keeps one container for each name, whatever session or port a client asks for", async () => {
    const [ann, bob] = [await json("/named/ann"), await json("/named/bob")];
    expect(bob.pid).not.toBe(ann.pid);
    const headers = { "x-session-id": "bob", "cf-container-target-port": "9000" };
    expect(await json("/named/ann?sessionId=bob", { headers })).toEqual(ann);
    expect(await json("/named/ann/admin")).toEqual({ ...ann, port: 9000 });
  });

  test("still calls the class's own methods", async () => {
    expect(await text("/named/ann/greet")).toBe("hello, ann");
  });

  test("starts and stops a name's container, and starts none to tell its state", async () => {
    expect(await text("/named/cy/state")).toBe("stopped");
    expect(await text("/named/cy/state")).toBe("stopped");
    await get("/named/cy/start");
    expect(await text("/named/cy/state")).toBe("healthy");
    await get("/named/cy/stop");
    await expect.poll(() => text("/named/cy/state")).toBe("stopped");
  });

  test.each(["/one/hold", "/named/ann/hold"])("serves 12 long requests at once at %s", async (path) => {
    const responses = await hold(path, 12);
    expect(responses.map(({ status }) => status)).toEqual(Array(12).fill(200));
    expect(new Set(responses.map(({ headers }) => headers.get("x-fleet-container"))).size).toBe(1);
  });

  test("grows with the load up to max_instances, and refuses nothing beyond that", async () => {
    const responses = await hold("/any/hold", 45);
    expect(responses.map(({ status }) => status)).toEqual(Array(45).fill(200));
    await expect.poll(async () => (await stats("shop")).counts.ready).toBe(3);
    expect((await stats("shop")).totalContainers).toBe(3);
  });
});
