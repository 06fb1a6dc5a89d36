import type { Socket } from "node:net";
import type { Duplex } from "node:stream";

type Done = (error?: Error | null) => void;

/**
 * Does what Cloudflare's sidecar does when `callee` breaks: it passes on all that has come from there, and then
 * closes without reading more from `caller`. Node alone would drop an answer that came just before a failed write.
 */
export function passOnReset(callee: Socket, caller: Duplex): void {
  const afterReading =
    (done: Done): Done =>
    (error) => {
      if (error && !callee.readableEnded) callee.once("end", () => done(error));
      else done(error);
    };
  const { _write, _writev } = callee;
  callee._write = (chunk, encoding, done) => _write.call(callee, chunk, encoding, afterReading(done));
  callee._writev = (chunks, done) => _writev?.call(callee, chunks, afterReading(done));
  callee.on("error", () => caller.end(() => caller.destroy()));
}
