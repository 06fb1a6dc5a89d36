import { randomUUID } from "node:crypto";
import { io } from "socket.io-client";
import type { Connect } from "../support/crowd.ts";

/** A connected member of the chat. `heard` is every message that has reached it. */
export async function joinChat(url: string, options = {}) {
  // Without forceNew, the clients of one process would share a connection.
  const socket = io(url, { forceNew: true, ...options });
  const heard = [];
  socket.on("chat message", (message) => heard.push(message));
  await new Promise<void>((resolve, reject) => {
    socket.once("connect", resolve).once("connect_error", (error) => {
      socket.close();
      reject(new Error(`${error.message} (${error.description})`));
    });
  });
  return { socket, heard, say: (message) => socket.timeout(30_000).emitWithAck("chat message", message) };
}

export const connectToChat =
  (options = {}): Connect =>
  async (url, onError) => {
    const { socket, heard, say } = await joinChat(url, options);
    socket.io.on("error", onError);
    socket.io.engine.on("upgradeError", onError);
    socket.on("disconnect", (reason) => reason === "io client disconnect" || onError(reason));
    return {
      async next() {
        const message = randomUUID();
        const count = await say(message);
        if (!heard.splice(0).includes(message)) throw new Error("The message was not broadcast.");
        return count;
      },
      async close() {
        socket.close();
      },
    };
  };
