// WebSocket messages through a fleet and through the `Container` class.
//
// Two Workers in one workerd, each with one container of the same app. 32 sockets stay open to each, and each
// socket sends 64 bytes of text as soon as its last message has come back. One message is one round trip.
import { alternate, type Pace, printThroughput, throughputOf } from "./compare.ts";
import { fleet, PEERS, withWorkers } from "./contenders.ts";
import { CONNECTIONS, openSocket, sendMessages } from "./load.ts";

export function messages({ rounds, milliseconds }: Pace): Promise<void> {
  return withWorkers(
    { fleet: fleet({ min: 1, max: 1, cap: 100 }), direct: PEERS.direct },
    async ({ urls }) => {
      const sockets = new Map();
      for (const [name, url] of Object.entries(urls)) {
        const first = await openSocket(url, "warm");
        const others = Array.from({ length: CONNECTIONS - 1 }, () => openSocket(url, "warm"));
        sockets.set(name, [first, ...(await Promise.all(others))]);
      }
      const figures = await alternate(Object.keys(urls), rounds, (name) =>
        throughputOf(() => sendMessages(sockets.get(name), milliseconds)),
      );
      for (const socket of [...sockets.values()].flat()) socket.terminate();
      printThroughput("WebSocket messages", "message", figures);
    },
  );
}
