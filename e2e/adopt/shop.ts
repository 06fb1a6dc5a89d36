// A Worker that runs its containers with the `Container` class, as it is before `init --adopt`.
import { linkDependencies } from "../support/links.ts";
import { type Files, makeProject } from "../support/project.ts";

const SERVER = `import { createServer } from "node:http";
const held = [];
const serve = (port) =>
  createServer(({ url }, response) => {
    const answer = () => response.end(JSON.stringify({ pid: process.pid, port, greeting: process.env.GREETING }));
    if (url.endsWith("/hold")) {
      response.writeHead(200, { "content-type": "text/event-stream" }).write("held\\n");
      held.push(response);
    } else answer();
  }).listen(Number(process.env["PORT_" + port] ?? port), "0.0.0.0");
serve(8080);
serve(9000);
process.on("SIGTERM", () => process.exit());
`;

export const OLD_CLASS = `export class Shop extends Container {
  defaultPort = 8080;
  requiredPorts = [8080, 9000];
  sleepAfter = "90s";
  envVars = { GREETING: "hello" };

  async greet(name) {
    const { greeting } = await (await this.containerFetch("http://shop/")).json();
    return greeting + ", " + name;
  }
}
`;

const WORKER = `import { Container, getContainer, getRandom, switchPort } from "@cloudflare/containers";

${OLD_CLASS}
export default {
  async fetch(request, env) {
    const [, route, name, action] = new URL(request.url).pathname.split("/");
    if (route === "any") return (await getRandom(env.SHOP, 2)).fetch(request);
    if (route === "one") return getContainer(env.SHOP).fetch(request);
    const container = getContainer(env.SHOP, name || "guest");
    if (action === "admin") return container.fetch(switchPort(request, 9000));
    if (action === "greet") return new Response(await container.greet(name));
    if (action === "state") return new Response((await container.getState()).status);
    if (action === "start") return new Response(await container.startAndWaitForPorts());
    if (action === "stop") return new Response(await container.destroy());
    return container.fetch(request);
  },
};
`;

export const CONFIG = {
  name: "shop",
  main: "index.js",
  compatibility_date: "2026-12-01",
  containers: [{ class_name: "Shop", image: "./app/Dockerfile", max_instances: 3, instance_type: "basic" }],
  durable_objects: { bindings: [{ name: "SHOP", class_name: "Shop" }] },
  migrations: [{ tag: "v1", new_sqlite_classes: ["Shop"] }],
};

export function makeShop(files: Files = {}) {
  const project = makeProject({
    "package.json": { name: "shop", dependencies: { "@cloudflare/containers": "*", "cf-fleetctl": "*" } },
    "wrangler.json": CONFIG,
    "index.js": WORKER,
    "app/Dockerfile": 'FROM node:24-alpine\nCOPY . .\nEXPOSE 8080 9000\nCMD ["node", "server.mjs"]\n',
    "app/server.mjs": SERVER,
    ...files,
  });
  linkDependencies(project.root);
  return project;
}

export const adoptShop = ["init", "--adopt", "Shop", "--yes", "--no-install"];
