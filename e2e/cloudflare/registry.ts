// Enough of the account's image registry to list and delete images. Pushes go to the engine.
import { createServer } from "node:http";

export class Registry {
  /** Each is ACCOUNT/NAME:TAG. */
  readonly images = new Set<string>();

  readonly server = createServer(({ method, url = "" }, response) => {
    const image = /^\/v2\/(.+)\/manifests\/(.+)$/.exec(url)?.slice(1).join(":");
    if (image === undefined) {
      const repositories: Record<string, string[]> = {};
      for (const [name, tag] of [...this.images].map((each) => each.split(":"))) {
        repositories[name] = [...(repositories[name] ?? []), tag];
      }
      return void response.end(JSON.stringify({ repositories }));
    }
    const exists = method === "DELETE" ? this.images.delete(image) : this.images.has(image);
    response.writeHead(exists ? 200 : 404, { "docker-content-digest": "sha256:0" }).end();
  });

  /** Its tag is not known here, so the start of its digest serves as one. */
  add(reference: string): void {
    this.images.add(reference.replace(/^[^/]+\/(.+)@sha256:(.{8}).*/, "$1:$2"));
  }
}
