// Sends one request over a TCP connection of its own, which bypasses workerd's HTTP client and its pool.
import { NotConnectedError } from "./faults.ts";
import { parseResponse } from "./response-parser.ts";
import type { Upload } from "./upload.ts";

export interface AppRequest {
  /** Its scheme is `http`, and its host becomes the `Host` header. */
  url: string;
  method: string;
  headers: Headers;
  upload?: Upload | undefined;
  signal: AbortSignal;
  /** Called for interim responses, which show that the app is at work. */
  onInterim?: (() => void) | undefined;
}

/** These describe the connection or the framing, and so are written anew. */
const REWRITTEN = ["host", "connection", "upgrade", "content-length", "transfer-encoding"];
const encoder = new TextEncoder();

/** `Headers` gives names in lower case, and some apps look them up as browsers spell them. */
function capitalized(name: string): string {
  return name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
}

/** `Headers` and `URL` let no line break through, so nothing here can begin a second request. */
function headOf({ url, method, headers, upload }: AppRequest): Uint8Array {
  const { host, href } = new URL(url);
  // Unlike `search`, this keeps a question mark that nothing follows.
  const [target] = href.slice(href.indexOf("/", "http://".length)).split("#");
  // With `Connection: close`, an app that answers early would also close early.
  const lines = [`${method} ${target} HTTP/1.1`, `Host: ${host}`];
  for (const [name, value] of headers) {
    if (!REWRITTEN.includes(name)) lines.push(`${capitalized(name)}: ${value}`);
  }
  if (upload && upload.length === undefined) lines.push("Transfer-Encoding: chunked");
  else if (upload || (method !== "GET" && method !== "HEAD"))
    lines.push(`Content-Length: ${upload?.length ?? 0}`);
  return encoder.encode(`${lines.join("\r\n")}\r\n\r\n`);
}

export async function sendSingleUse(app: Fetcher, request: AppRequest): Promise<Response> {
  const { method, upload, signal, onInterim } = request;
  signal.throwIfAborted();
  // The runtime ignores the address, since the port is already chosen.
  const socket = app.connect("container:80");
  socket.closed.catch(() => {});
  const reader = socket.readable.getReader();
  const writer = socket.writable.getWriter();
  const close = (): void => {
    reader.cancel().catch(() => {});
    socket.close().catch(() => {});
  };
  signal.addEventListener("abort", close);
  try {
    await writer.write(headOf(request));
  } catch (cause) {
    close();
    signal.throwIfAborted();
    throw new NotConnectedError("The app took no connection.", { cause });
  }
  signal.throwIfAborted();
  const sent = upload?.sendTo(writer) ?? Promise.resolve();
  // An app can answer before it has read the body, and still want all of it.
  const onEnd = (): void => void sent.then(close);
  return parseResponse(reader, { method, onInterim, onEnd }).finally(() => signal.throwIfAborted());
}
