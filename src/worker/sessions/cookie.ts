// The cookie of SESSION_AFFINITY=cookie. It is signed, so a client cannot choose its container or its session.
import { toHex } from "../hex.ts";

/** What the cookie says. In `session` mode it names no container. */
export interface CookieContent {
  id: string;
  container: string;
  issuedAt: number;
}

const VALUE = /^(([\w-]+)\.([\w-]*)\.(\d+))\.([0-9a-f]{64})$/;
/** A browser sends one cookie of a name for each domain and path that has one. */
const MOST_CANDIDATES = 4;
const encoder = new TextEncoder();

function pairsOf(headers: Headers): string[] {
  return (headers.get("cookie") ?? "").split(";").map((pair) => pair.trim());
}

export class FleetCookie {
  readonly #name: string;
  readonly #secret: string;
  #key: CryptoKey | undefined;

  constructor(fleet: string, secret: string) {
    this.#name = `fleet-${fleet}`;
    this.#secret = secret;
  }

  /** Gives nothing unless the request has a cookie that this fleet signed. */
  async read(headers: Headers, url: URL): Promise<CookieContent | undefined> {
    const prefix = `${this.#nameAt(url)}=`;
    const candidates = pairsOf(headers).filter((pair) => pair.startsWith(prefix));
    for (const pair of candidates.slice(0, MOST_CANDIDATES)) {
      const [, signed, id = "", container = "", issuedAt, signature = ""] =
        VALUE.exec(pair.slice(prefix.length)) ?? [];
      if (signed === undefined) continue;
      const expected = encoder.encode(await this.#sign(signed));
      if (crypto.subtle.timingSafeEqual(expected, encoder.encode(signature)))
        return { id, container, issuedAt: Number(issuedAt) };
    }
    return undefined;
  }

  /** The value of a `Set-Cookie` header that begins a new session. */
  async issue(url: URL, container = ""): Promise<string> {
    const signed = `${crypto.randomUUID()}.${container}.${Date.now()}`;
    const secure = url.protocol === "https:" ? "; Secure" : "";
    return `${this.#nameAt(url)}=${signed}.${await this.#sign(signed)}; Path=/; HttpOnly; SameSite=Lax${secure}`;
  }

  /** The app has no use for the cookie, and code in a sandbox could pass it on. */
  removeFrom(headers: Headers, url: URL): void {
    const pairs = pairsOf(headers);
    const others = pairs.filter((pair) => !pair.startsWith(`${this.#nameAt(url)}=`));
    if (others.length === 0) headers.delete("cookie");
    else if (others.length < pairs.length) headers.set("cookie", others.join("; "));
  }

  /** The prefix stops a sibling domain from planting one. Browsers accept it only over HTTPS. */
  #nameAt(url: URL): string {
    return url.protocol === "https:" ? `__Host-${this.#name}` : this.#name;
  }

  async #sign(text: string): Promise<string> {
    const algorithm = { name: "HMAC", hash: "SHA-256" };
    this.#key ??= await crypto.subtle.importKey("raw", encoder.encode(this.#secret), algorithm, false, [
      "sign",
    ]);
    return toHex(await crypto.subtle.sign("HMAC", this.#key, encoder.encode(text)));
  }
}
