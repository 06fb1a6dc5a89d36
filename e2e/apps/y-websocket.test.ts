import { randomUUID } from "node:crypto";
import { expect, test, vi } from "vitest";
import { WebsocketProvider } from "y-websocket";
import * as Y from "yjs";
import { describeSessions, times } from "./support/sessions.ts";
import { useSite } from "./support/site.ts";

// Each provider listens for the process's exit.
process.setMaxListeners(0);

const site = useSite("y-websocket", { worker: "y-websocket.ts" });

async function openEditor(url, room, onError) {
  const doc = new Y.Doc();
  // Editors in one process would otherwise reach each other by BroadcastChannel, without any server.
  const provider = new WebsocketProvider(url.replace("http", "ws"), room, doc, { disableBc: true });
  const onClose = (event) => onError(`The connection closed with code ${event?.code}.`);
  const close = () => {
    provider.off("connection-close", onClose);
    provider.destroy();
    doc.destroy();
  };
  provider.on("connection-close", onClose);
  await new Promise((resolve, reject) => {
    provider.once("sync", resolve);
    provider.once("connection-error", () => reject(new Error("The editor could not connect.")));
  }).catch((error) => {
    close();
    throw error;
  });
  return { lines: doc.getArray("lines"), awareness: provider.awareness, close };
}

describeSessions("y-websocket rooms", site, async (url, onError) => {
  const room = randomUUID();
  const writer = await openEditor(url, room, onError);
  return {
    /** A new reader can get the document only from the container that has the writer. */
    async next() {
      writer.lines.push(["a line"]);
      const reader = await openEditor(url, room, onError);
      await vi.waitUntil(() => reader.lines.length === writer.lines.length, 30_000).finally(reader.close);
      return reader.lines.length;
    },
    close: async () => writer.close(),
  };
});

test("25 editors in one room see every edit, in one order, and each other", () =>
  site.compare(
    async (url) => {
      const errors = [];
      const editors = await Promise.all(times(25, () => openEditor(url, "novel", (e) => errors.push(e))));
      for (const [index, { lines, awareness }] of editors.entries()) {
        lines.push([index]);
        awareness.setLocalStateField("user", index);
      }
      const seen = () => editors.map(({ lines, awareness }) => [lines.length, awareness.getStates().size]);
      await expect.poll(seen).toEqual(times(25, () => [25, 25]));
      const versions = new Set(editors.map(({ lines }) => lines.toArray().join()));
      const edits = editors[0].lines.toArray().sort((a, b) => a - b);
      for (const { close } of editors) close();
      return { versions: versions.size, edits, errors };
    },
    { versions: 1, edits: times(25, (index) => index), errors: [] },
  ));
