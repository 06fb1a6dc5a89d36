import { adopt } from "../../../src/init/adopt/index.ts";
import { openExisting } from "../../../src/init/open.ts";
import { findProject } from "../../../src/project/locate.ts";
import { workerWith } from "../support.ts";

export const CONTAINER = { class_name: "Api", image: "./Dockerfile", max_instances: 4 };
export const BINDING = { name: "API", class_name: "Api" };

/** The part of a config that each environment has for itself. */
export function scopeWith(container = {}, more = {}) {
  return { containers: [{ ...CONTAINER, ...container }], durable_objects: { bindings: [BINDING] }, ...more };
}

export const API = `import { Container } from "@cloudflare/containers";

export class Api extends Container<Env> {
  defaultPort = 8080;
}
`;

/** A module with the class, which has these members besides its port. */
export function apiWith(members, imports = "Container") {
  return `import { ${imports} } from "@cloudflare/containers";

export class Api extends Container<Env> {
  defaultPort = 8080;
  ${members}
}
`;
}

/** An entry whose fetch handler has these lines, from line 6 on. `after` follows the handler. */
export function entryWith(lines, after = "") {
  const body = [lines].flat();
  const helpers = ["getContainer", "getRandom", "loadBalance", "switchPort"].filter((name) =>
    `${body}${after}`.includes(`${name}(`),
  );
  const head =
    helpers.length > 0
      ? `import { ${helpers.join(", ")} } from "@cloudflare/containers";`
      : 'import "./api";';
  return `${head}
export { Api } from "./api";

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
${body.map((line) => `    ${line}`).join("\n")}
  },
};
${after && `\n${after}\n`}`;
}

export const BALANCED = entryWith("return (await getRandom(env.API)).fetch(request);");

/** A Worker with the container class Api. `adopt` leaves out the steps that `init` takes for any project. */
export function apiWorker(files = {}, config = {}) {
  const project = workerWith(
    { ...scopeWith(), migrations: [{ tag: "v1", new_sqlite_classes: ["Api"] }], ...config },
    { Dockerfile: "FROM node\n", "src/api.ts": API, "src/index.ts": BALANCED, ...files },
  );
  return withAdopt(project);
}

export function withAdopt(project) {
  return {
    ...project,
    async adopt(className = "Api") {
      const draft = await openExisting(findProject({}, project.root));
      const adoption = adopt(draft, className);
      draft.changes.apply();
      return adoption;
    },
    /** The lines of the entry's fetch handler, without the admin route. */
    handler() {
      const lines = project.read("src/index.ts").split("\n");
      const start = lines.findIndex((line) => line.includes("async fetch"));
      return lines.slice(start + 2, lines.indexOf("  },", start)).map((line) => line.trim());
    },
    /** The text of the line that a leftover names. */
    lineOf: ({ file, line }) => project.read(file).split("\n")[line - 1].trim(),
  };
}
