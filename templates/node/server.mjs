import { createServer } from "node:http";
import { acceptWebSocket, closeWebSockets } from "./websocket.mjs";

const { PORT = "8080", HOST = "0.0.0.0", FLEET_CONTAINER_ID = "outside a fleet" } = process.env;

const pathOf = (request) => request.url.split("?")[0];

const server = createServer((request, response) => {
  response.setHeader("content-type", "text/plain; charset=utf-8");
  if (pathOf(request) === "/") response.end(`Hello from ${FLEET_CONTAINER_ID}\n`);
  else if (pathOf(request) === "/health") response.end("ok\n");
  else response.writeHead(404).end("Not found\n");
});

server.on("upgrade", (request, socket, head) => {
  socket.on("error", () => socket.destroy());
  if (pathOf(request) !== "/ws") return socket.end("HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n");
  const client = acceptWebSocket(request, socket, head);
  client.on("message", (message) => client.send(message));
});

// The fleet lets a container's connections finish before it sends SIGTERM. The platform may not.
process.on("SIGTERM", () => {
  closeWebSockets();
  server.close(() => process.exit(0));
});

// The platform reuses connections and closes them itself. Closing one here can fail a request on its way.
server.keepAliveTimeout = 0;
server.listen(Number(PORT), HOST, () => console.log(`Listening on ${HOST}:${PORT}`));
