// One session's workspace: PUT and GET /files/NAME, and a listing at /. It ends with the container.
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";

const { PORT = "8080", HOST = "0.0.0.0", FLEET_CONTAINER_ID = "outside a fleet" } = process.env;

const workspace = mkdtempSync(join(tmpdir(), "workspace-"));
process.on("exit", () => rmSync(workspace, { recursive: true, force: true }));

async function answer(request) {
  const [path] = request.url.split("?");
  if (path === "/health") return [200, "ok\n"];
  if (path === "/") {
    return [200, `${JSON.stringify({ container: FLEET_CONTAINER_ID, files: readdirSync(workspace) })}\n`];
  }
  // One plain name, so that no path leads out of the workspace.
  const name = /^\/files\/(\w[\w.-]*)$/.exec(path)?.[1];
  if (!name) return [404, "Not found\n"];
  if (request.method === "GET") return [200, await readFile(join(workspace, name))];
  if (request.method !== "PUT") return [405, "Use GET or PUT\n"];
  await writeFile(join(workspace, name), request);
  return [204];
}

function failure(error) {
  if (error.code === "ENOENT") return [404, "No such file\n"];
  console.error(error);
  return [500, "Internal error\n"];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch(failure);
  // Never HTML: a browser must not run what a session has uploaded.
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(body);
});

process.on("SIGTERM", () => server.close(() => process.exit(0)));

// The platform reuses connections and closes them itself. Closing one here can fail a request on its way.
server.keepAliveTimeout = 0;
server.listen(Number(PORT), HOST, () => console.log(`Listening on ${HOST}:${PORT}`));
