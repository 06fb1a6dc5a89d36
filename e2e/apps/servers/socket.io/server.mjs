import { createServer } from "node:http";
import express from "express";
import { Server } from "socket.io";

const app = express();
const server = createServer(app);
const io = new Server(server);

app.get("/", (_request, response) => response.send("<h1>Chat</h1>"));

io.on("connection", (socket) => {
  const { room = "lobby" } = socket.handshake.query;
  let sent = 0;
  socket.join(room);
  socket.on("chat message", (message, acknowledge) => {
    io.to(room).emit("chat message", message);
    acknowledge(++sent);
  });
  socket.on("leave", () => socket.disconnect(true));
});

server.listen(process.env.PORT ?? 3000, process.env.HOST);
