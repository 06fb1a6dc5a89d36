// Cloudflare Access, which answers in the Worker's place unless a request has its service token.
import { once } from "node:events";
import type { Duplex } from "node:stream";

export const SERVICE_TOKEN = { id: "stand-in.access", secret: "stand-in-access-secret" };

export class Access {
  /** With a policy for people, Access redirects to its login. With one for service tokens alone, it answers 403. */
  readonly hosts = new Map<string, "people" | "services">();

  /** Judges a connection by its first request, which stays to be read. */
  async admits(host: string, client: Duplex): Promise<boolean> {
    const policy = this.hosts.get(host);
    if (policy === undefined) return true;
    await once(client, "readable").catch(() => {});
    const start = client.read() ?? Buffer.alloc(0);
    const header = (name: string) => new RegExp(`^cf-access-client-${name}: (.*)\r$`, "im").exec(start)?.[1];
    if (header("id") === SERVICE_TOKEN.id && header("secret") === SERVICE_TOKEN.secret) {
      client.unshift(start);
      return true;
    }
    const answer =
      policy === "people"
        ? `302 Found\r\nlocation: https://stand-in.cloudflareaccess.com/cdn-cgi/access/login/${host}`
        : `403 Forbidden\r\ncf-access-domain: ${host}`;
    client.resume().end(`HTTP/1.1 ${answer}\r\ncontent-length: 0\r\nconnection: close\r\n\r\n`);
    return false;
  }
}
