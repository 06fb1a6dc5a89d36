// What the fleet makes of a FleetContainer subclass's fields.
import { expect, test } from "vitest";
import { contractOf } from "../../src/worker/container/contract.ts";
import { launchOf } from "../../src/worker/container/launch.ts";
import { Startup } from "../../src/worker/container/startup.ts";
import { isHealthy } from "../../src/worker/index.ts";

const DEFAULTS = { envVars: {}, labels: {}, enableInternet: true };
const IMAGES = { web: "web@sha256:1", worker: "worker@sha256:2" };

test.each([
  [{}, { port: 8080, endpoint: "/", needsSuccess: false }],
  [{ readyOn: [isHealthy("up", { port: 9000 })] }, { port: 9000, endpoint: "/up", needsSuccess: true }],
  [
    { readyOn: [isHealthy("/up")], pingEndpoint: "localhost/ping" },
    { port: 8080, endpoint: "localhost/ping", needsSuccess: false },
  ],
  [{ liveness: false }, null],
])("the fields %j are probed as %j", (fields, probe) => {
  expect(contractOf(fields).probe).toEqual(probe);
});

test("the image is chosen by name, and the internet can be turned off", () => {
  const fields = { ...DEFAULTS, image: "worker", enableInternet: false };
  expect(launchOf(fields, { images: IMAGES }, {})).toMatchObject({
    image: IMAGES.worker,
    enableInternet: false,
  });
});

test.each([undefined, "wbe"])("the image %j among several is refused with their names", (image) => {
  expect(() => launchOf({ ...DEFAULTS, image }, { images: IMAGES }, {})).toThrow(
    expect.objectContaining({ hint: "Set its field `image` to one of web, worker." }),
  );
});

test("an onStart that throws fails the start", async () => {
  const fields = { readyOn: [], onStart: () => Promise.reject(new Error("no licence")) };
  await expect(new Startup(fields, {}).becomeReady(contractOf(fields))).rejects.toThrow("no licence");
});
