import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { connectToChat, joinChat } from "./clients/socket.io.ts";
import { describeSessions, times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";

const POLLING = { transports: ["polling"] };

describe("socket.io", () => {
  const site = useSite("socket.io");

  describeSessions("with the default transports", site, connectToChat());
  describeSessions("with polling only", site, connectToChat(POLLING));

  test.each([
    ["websocket", {}],
    ["polling", POLLING],
  ])("settles on %s, carries binary data, and says that the server ended it", (transport, options) => {
    const bytes = randomBytes(200_000);
    return site.compare(
      async (url) => {
        const { socket, heard, say } = await joinChat(url, options);
        await expect.poll(() => socket.io.engine.transport.name).toBe(transport);
        await say({ text: "café", bytes });
        const reason = await new Promise((resolve) => socket.once("disconnect", resolve).emit("leave"));
        return { text: heard[0].text, isIntact: bytes.equals(heard[0].bytes), reason };
      },
      { text: "café", isIntact: true, reason: "io server disconnect" },
    );
  });
});

describe("socket.io, with the room as session id", () => {
  const site = useSite("socket.io", { worker: "socket.io-rooms.ts" });

  test("a broadcast reaches everyone in the room, and nobody else", () => {
    const rooms = ["red", "green", "blue"];
    const talkIn = async (url, room) => {
      const members = await Promise.all(times(4, () => joinChat(url, { query: { room } })));
      for (const [index, { say }] of members.entries()) await say(`${room} ${index}`);
      await expect.poll(() => members.map(({ heard }) => heard.length)).toEqual([4, 4, 4, 4]);
      for (const { socket } of members) socket.close();
      return members.map(({ heard }) => heard);
    };
    return site.compare(
      (url) => Promise.all(rooms.map((room) => talkIn(url, room))),
      rooms.map((room) => times(4, () => times(4, (index) => `${room} ${index}`))),
    );
  });
});
