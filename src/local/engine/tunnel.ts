import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { passOnReset } from "./reset.ts";

/** The head of a final HTTP response, and nothing after it. */
const BARE_HEAD = /^HTTP\/1\.1 [2-5]\d\d[^\r\n]*\r\n(?:[^\r\n]+\r\n)*\r\n$/;

/** Answers a CONNECT, and joins the two connections. */
export function tunnel(caller: Duplex, callee: Socket, head: Buffer): void {
  passOnReset(callee, caller);
  if (caller.destroyed) return void callee.destroy();
  caller.once("close", () => callee.destroySoon());
  caller.write("HTTP/1.1 200 OK\r\n\r\n");
  if (head.length > 0) callee.write(head);
  caller.pipe(callee);
  const endEarly = (): void => void caller.end();
  callee.once("end", endEarly);
  callee.once("data", (first: Buffer) => {
    caller.write(withoutReuseIfBare(first));
    callee.off("end", endEarly).pipe(caller);
  });
}

/** Local workerd loses the second response on a connection whose first had no body, so it must not keep one. */
function withoutReuseIfBare(first: Buffer): Buffer {
  const text = first.toString("latin1");
  if (!BARE_HEAD.test(text)) return first;
  const headers = text.replace(/^(connection|keep-alive):.*\r\n/gim, "").slice(0, -2);
  return Buffer.from(`${headers}Connection: close\r\n\r\n`, "latin1");
}
