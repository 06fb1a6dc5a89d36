// The fleet sends a HEAD or a long upload over a TCP connection of its own, so a mock must speak HTTP/1.1 too.
import { parseResponse } from "../container/http/response-parser.ts";

type Handler = (request: Request) => Promise<Response>;

const encoder = new TextEncoder();

/** A connection that answers one request, and then closes. */
export function serveSocket(handle: Handler): Socket {
  const incoming = new TransformStream<Uint8Array, Uint8Array>();
  const outgoing = new TransformStream<Uint8Array, Uint8Array>();
  const hangUp = new AbortController();
  const closed = readRequest(incoming.readable, hangUp.signal)
    .then(async (request) => {
      await writeResponse(await handle(request), request.method, outgoing.writable);
      // What the handler has not read would hold up the sender for ever.
      if (request.body?.locked === false) await request.body.pipeTo(new WritableStream());
    })
    .catch((error: unknown) => outgoing.writable.abort(error).catch(() => {}));
  const close = async (): Promise<void> => hangUp.abort();
  return { readable: outgoing.readable, writable: incoming.writable, closed, close } as Socket;
}

/** After its first line a request is framed as a response is, so that parser reads the rest. */
async function readRequest(bytes: ReadableStream<Uint8Array>, signal: AbortSignal): Promise<Request> {
  let [method, target] = ["", ""];
  let isFirst = true;
  const relabel = new TransformStream<Uint8Array, Uint8Array>({
    transform(piece, controller) {
      // The fleet writes the whole head at once.
      const end = isFirst ? piece.indexOf(13) : 0;
      if (isFirst) {
        [method = "", target = ""] = new TextDecoder().decode(piece.subarray(0, end)).split(" ");
        controller.enqueue(encoder.encode("HTTP/1.1 200"));
      }
      isFirst = false;
      controller.enqueue(piece.subarray(end));
    },
  });
  const message = await parseResponse(bytes.pipeThrough(relabel).getReader(), { method: "GET", onEnd() {} });
  const headers = new Headers(message.headers);
  headers.delete("connection");
  const body = method === "GET" || method === "HEAD" ? null : message.body;
  return new Request(`http://${headers.get("host")}${target}`, { method, headers, body, signal });
}

async function writeResponse(
  { status, statusText, headers, body }: Response,
  method: string,
  socket: WritableStream<Uint8Array>,
): Promise<void> {
  const fields = [...headers].filter(([name]) => name !== "transfer-encoding");
  const lines = [`HTTP/1.1 ${status} ${statusText}`, ...fields.map(([name, value]) => `${name}: ${value}`)];
  await new Blob([`${lines.join("\r\n")}\r\n\r\n`]).stream().pipeTo(socket, { preventClose: true });
  await (body && method !== "HEAD" ? body.pipeTo(socket) : socket.close());
}
