// What the fleet makes of a FleetContainer subclass's fields.
import { expect, test } from "vitest";
import { contractOf } from "../../src/worker/container/contract.ts";
import { launchOf, renamed } from "../../src/worker/container/launch.ts";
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

test("the image is chosen by name, and the internet can be turned off", async () => {
  const fields = { ...DEFAULTS, image: "worker", enableInternet: false };
  expect((await launchOf(fields, { images: IMAGES }, {})).launch).toMatchObject({
    image: IMAGES.worker,
    enableInternet: false,
  });
});

test.each([undefined, "wbe"])("the image %j among several is refused with their names", async (image) => {
  await expect(launchOf({ ...DEFAULTS, image }, { images: IMAGES }, {})).rejects.toThrow(
    expect.objectContaining({ hint: "Set its field `image` to one of web, worker." }),
  );
});

const circular = { name: "loop", parts: [] as unknown[] };
circular.parts.push(circular);

test.each([
  ["A", Number.NaN, "holds NaN"],
  ["A", () => "secret", "holds a function"],
  ["A", Symbol("secret"), "holds a symbol"],
  ["A", new Map([["secret", 1]]), "holds an object of the class Map"],
  ["A", new TextEncoder().encode("secret"), "holds an object of the class Uint8Array"],
  ["A", { deep: [Promise.resolve("secret")] }, "holds an object of the class Promise"],
  ["A", circular, "holds a circular reference"],
  ["A", "secret\0", "has a NUL or half of a surrogate pair in it"],
  ["A", "secret\ud83d", "has a NUL or half of a surrogate pair in it"],
  ["A", "é".repeat(65_535), "takes 131072 bytes"],
  ["A=B", "secret", "is not a variable's name"],
  ["", "secret", "is not a variable's name"],
])("variable %# is refused by name, and without its value", async (name, value, fault) => {
  await expect(launchOf({ ...DEFAULTS, envVars: { [name]: value } }, {}, {})).rejects.toMatchObject({
    code: "invalid_config",
    message: `In envVars, ${JSON.stringify(name)} ${fault}.`,
  });
});

test("a promise that fails, and envVars that is no plain object, are refused", async () => {
  const envVars = { KEY: Promise.reject(new Error("Secret not found.")) };
  await expect(launchOf({ ...DEFAULTS, envVars }, {}, {})).rejects.toThrow(
    'In envVars, "KEY" is a promise that failed: Secret not found.',
  );
  await expect(launchOf({ ...DEFAULTS, envVars: new Map() }, {}, {})).rejects.toThrow("not a plain object");
});

test("a token inside JSON data is withheld too", async () => {
  const envVars = { CONFIG: { keys: ["t0ken"] } };
  const { launch, warnings } = await launchOf({ ...DEFAULTS, envVars }, {}, { FLEET_ADMIN_TOKEN: "t0ken" });
  expect([launch.env.CONFIG, warnings]).toEqual([undefined, [expect.stringMatching(/token.*: CONFIG/)]]);
});

test("a stored launch gets the container's id, but not in text that only looks like the sample's", async () => {
  const stored = { env: { NAME: "app-container-0", BUCKET: "backup-container-0" } };
  const envVars = { NAME: "app-container-7", BUCKET: "backup-container-0" };
  expect((await renamed(stored, { containerId: "container-7", envVars }, {})).env).toEqual(envVars);
});

test("an onStart that throws fails the start", async () => {
  const fields = { readyOn: [], onStart: () => Promise.reject(new Error("no licence")) };
  await expect(new Startup(fields, {}).becomeReady(contractOf(fields))).rejects.toThrow("no licence");
});
