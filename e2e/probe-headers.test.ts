// Vite's server answers 403 to a host that it does not know, as Django and Rails answer 400 and 403.
import { afterAll, beforeAll, expect, test } from "vitest";
import { fleetFiles, startFleet, type TestFleet } from "./support/index.ts";

const SERVER = `
import { preview } from ${JSON.stringify(import.meta.resolve("vite"))};
const { PORT, HOST } = process.env;
const health = (request, response) => {
  response.statusCode = request.headers["x-probe-key"] === "open sesame" ? 200 : 401;
  response.end();
};
await preview({
  configFile: false,
  build: { outDir: "." },
  preview: { port: Number(PORT), host: HOST, allowedHosts: ["shop.example", "www.shop.example"] },
  plugins: [{ name: "health", configurePreviewServer: (server) => () => server.middlewares.use("/health", health) }],
  appType: "custom",
});
`;

const WORKER = `
import { createFleet, FleetContainer, isHealthy } from "cf-fleetctl/worker";
export { FleetCoordinator } from "cf-fleetctl/worker";
export class Shop extends FleetContainer {
  readyOn = [isHealthy("/health")];
  liveness = { interval: "100ms", failures: 2 };
  probeHeaders = { Host: "shop.example", "X-Probe-Key": "open sesame" };
}
export class Stranger extends FleetContainer {
  readyOn = [isHealthy("/health")];
  probeHeaders = { Host: "other.example" };
}
export class Typo extends FleetContainer {
  probeHeaders = { Host: "https://shop.example" };
}
export default createFleet({ binding: "SHOP" });
createFleet({ binding: "STRANGER", settings: { startTimeout: "5s", minContainers: 0, headroom: 0 } });
createFleet({ binding: "TYPO", settings: { minContainers: 0, headroom: 0 } });
`;

let fleet: TestFleet;

beforeAll(async () => {
  const files = fleetFiles(WORKER, { SHOP: "Shop", STRANGER: "Stranger", TYPO: "Typo" });
  fleet = await startFleet({ files: { ...files, "server.mjs": SERVER }, vars: { MAX_CONTAINERS: 1 } });
  await fleet.untilReady(1);
});
afterAll(() => fleet.stop());

const gate = (...args: string[]) =>
  fleet.fleetctl(["gate", "--local", "--fleet=shop", "--probe=/health", "--for=0s", "--timeout=2s", ...args]);

test("a failed start names the Host, path and status of its probe", async () => {
  const stranger = fleet.client.forFleet("stranger");
  await stranger.warm({ count: 1, duration: 60_000 });
  await expect
    .poll(async () => (await stranger.stats()).trouble?.message, { timeout: 60_000 })
    .toMatch(/GET \/health answered 403 \(Host: other\.example\)\. .* set probeHeaders/);
  await stranger.unwarm();
});

test("a header that cannot be sent is refused by name", async () => {
  expect((await fleet.stats("typo")).warnings).toEqual([
    expect.stringMatching(/In probeHeaders, the header "Host" cannot be sent\. .* no scheme or path/),
  ]);
  await expect(fleet.client.probe({ path: "/", headers: { "x-key": "a\r\nb" } })).rejects.toMatchObject({
    code: "usage",
    message: 'probe: the header "x-key" cannot be sent.',
  });
});

test("the gate's probes carry the class's headers, and --header overrides them", async () => {
  expect(await gate()).toMatchObject({ code: 0 });
  expect(await gate("--header", "Host: www.shop.example")).toMatchObject({ code: 0 });
  expect(await gate("--header", "Host: other.example")).toMatchObject({
    code: 3,
    stdout: expect.stringContaining("container-1 answered 403 (Host: other.example)"),
  });
  expect(await fleet.client.probe({ path: "/health", headers: { "X-Probe-Key": "wrong" } })).toMatchObject([
    { status: 401, host: "shop.example" },
  ]);
});

test("liveness probes have carried the headers all along", async () => {
  expect(await fleet.stats()).toMatchObject({
    containers: [{ id: "container-1", healthy: true }],
    counters: { started: 1, failed: 0 },
  });
});
