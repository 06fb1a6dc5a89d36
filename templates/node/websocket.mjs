// Just enough of a WebSocket server (RFC 6455) for the app to have nothing to install.
// Once it has dependencies anyway, the `ws` package can take this file's place.
import { createHash } from "node:crypto";
import { EventEmitter } from "node:events";

const HANDSHAKE_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
const [TEXT, BINARY, CLOSE, PING, PONG] = [1, 2, 8, 9, 10];
const [NORMAL, GOING_AWAY, TOO_BIG] = [1000, 1001, 1009];

const clients = new Set();

/** Answers an `upgrade` event, agreeing to the first subprotocol offered. */
export function acceptWebSocket(request, socket, head) {
  const accept = createHash("sha1").update(request.headers["sec-websocket-key"] + HANDSHAKE_GUID);
  const protocol = request.headers["sec-websocket-protocol"]?.split(",")[0].trim();
  socket.write(
    "HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\n" +
      (protocol ? `sec-websocket-protocol: ${protocol}\r\n` : "") +
      `sec-websocket-accept: ${accept.digest("base64")}\r\n\r\n`,
  );
  socket.unshift(head);
  return new Client(socket);
}

export function closeWebSockets() {
  for (const client of clients) client.close(GOING_AWAY);
}

/** Emits "message", with a string or a Buffer, and "close". */
class Client extends EventEmitter {
  #socket;
  #fragments = [];
  #messageBytes = 0;
  #isText = false;

  constructor(socket) {
    super();
    this.#socket = socket;
    clients.add(this);
    socket.on("close", () => {
      clients.delete(this);
      this.emit("close");
    });
    const frames = this.#readFrames();
    let wanted = frames.next().value;
    socket.on("readable", () => {
      while (wanted !== undefined) {
        const bytes = wanted === 0 ? Buffer.alloc(0) : socket.read(wanted);
        if (bytes === null || bytes.length < wanted) return;
        wanted = frames.next(bytes).value;
      }
    });
    socket.on("end", () => socket.end());
  }

  send(message) {
    this.#write(typeof message === "string" ? TEXT : BINARY, Buffer.from(message));
  }

  close(code = NORMAL) {
    this.#write(CLOSE, Buffer.from([code >> 8, code & 0xff]));
    this.#socket.destroySoon();
  }

  /** Yields how many bytes it needs next, and is resumed with them. */
  *#readFrames() {
    while (true) {
      const [first, second] = yield 2;
      let length = second & 0x7f;
      if (length === 126) length = (yield 2).readUInt16BE();
      else if (length === 127) length = Number((yield 8).readBigUInt64BE());
      if (this.#messageBytes + length > MAX_MESSAGE_BYTES) return this.close(TOO_BIG);
      const mask = yield 4;
      const payload = (yield length).map((byte, index) => byte ^ mask[index % 4]);
      this.#receive(first & 0x0f, payload, first >= 0x80);
    }
  }

  #receive(opcode, payload, isFinal) {
    if (opcode === PONG) return;
    if (opcode === PING) return this.#write(PONG, payload);
    if (opcode === CLOSE) {
      this.#write(CLOSE, payload);
      return this.#socket.destroySoon();
    }
    if (this.#fragments.length === 0) this.#isText = opcode === TEXT;
    this.#fragments.push(payload);
    this.#messageBytes += payload.length;
    if (!isFinal) return;
    const message = Buffer.concat(this.#fragments.splice(0));
    this.#messageBytes = 0;
    this.emit("message", this.#isText ? message.toString() : message);
  }

  #write(opcode, payload) {
    if (!this.#socket.writable) return;
    const { length } = payload;
    const header = Buffer.alloc(length < 126 ? 2 : length < 65536 ? 4 : 10);
    header[0] = 0x80 | opcode;
    header[1] = length < 126 ? length : length < 65536 ? 126 : 127;
    if (header[1] === 126) header.writeUInt16BE(length, 2);
    if (header[1] === 127) header.writeBigUInt64BE(BigInt(length), 2);
    this.#socket.write(Buffer.concat([header, payload]));
  }
}
