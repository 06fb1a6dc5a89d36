// The app under chaos. It writes down each request before it does anything else, where a kill cannot lose it.
import { appendFileSync } from "node:fs";
import { createServer } from "node:http";
import { acceptWebSocket } from "../../templates/node/websocket.mjs";

const { PORT, HOST, FLEET_CONTAINER_ID, LEDGER } = process.env;

function note(request) {
  const query = new URL(request.url, "http://app").searchParams;
  if (query.has("id")) appendFileSync(LEDGER, `${query.get("id")} ${FLEET_CONTAINER_ID}\n`);
  return query;
}

// An app that closes an idle connection just as the fleet reuses it loses that request, which is never sent twice.
createServer({ keepAliveTimeout: 0 }, async (request, response) => {
  const query = note(request);
  const body = Buffer.concat(await request.toArray());
  setTimeout(() => response.end(`${query.get("id")}${body}`), Number(query.get("work")));
})
  .on("upgrade", (request, socket, head) => {
    note(request);
    socket.on("error", () => socket.destroy());
    const client = acceptWebSocket(request, socket, head);
    client.on("message", (message) => client.send(message));
  })
  .listen(PORT, HOST);
