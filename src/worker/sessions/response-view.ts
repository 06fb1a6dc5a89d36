import { SMALL_BODY } from "../wire.ts";
import type { AppResponse } from "./app-sessions.ts";

/** Shows the app's answer to the hooks. It copies the body only if one of them asks for it. */
export class ResponseView implements AppResponse {
  readonly status: number;
  readonly ok: boolean;
  readonly headers: Headers;
  readonly #response: Response;
  #copying: AbortController | undefined;

  constructor(response: Response) {
    this.status = response.status;
    this.ok = this.status >= 200 && this.status < 300;
    this.headers = response.headers;
    this.#response = response;
  }

  get body(): ReadableStream<Uint8Array> {
    if (this.#response.body === null) return new Blob([]).stream();
    const encoding = this.headers.get("content-encoding") ?? "identity";
    if (encoding !== "identity" && encoding !== "gzip" && encoding !== "deflate")
      throw new Error(`The answer is compressed with ${encoding}. Only gzip and deflate can be read.`);
    const decoder = encoding === "identity" ? new TransformStream() : new DecompressionStream(encoding);
    this.#copying ??= new AbortController();
    return (this.#response.clone().body as ReadableStream).pipeThrough(decoder, {
      signal: this.#copying.signal,
    });
  }

  async text(): Promise<string> {
    const decoder = new TextDecoder();
    let text = "";
    let left = SMALL_BODY;
    for await (const chunk of this.body) {
      text += decoder.decode(chunk.subarray(0, left), { stream: true });
      left -= chunk.length;
      if (left <= 0) break;
    }
    return text;
  }

  async json<T>(): Promise<T> {
    return JSON.parse(await this.text());
  }

  /** A copy that nobody reads would keep the whole body in memory. */
  close(): void {
    this.#copying?.abort();
  }
}
