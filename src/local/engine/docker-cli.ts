// The part of Docker's command line that wrangler runs. Nothing is built: an image is its recipe.
import { writeFileSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import path from "node:path";
import { json } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { messageOf } from "../../protocol/errors.ts";
import { shellQuote } from "../shell.ts";
import { readPairs } from "./environment.ts";
import type { Build } from "./types.ts";

export const CLI_PATH = "/cli";

interface Invocation {
  args: string[];
  cwd: string;
  input: string;
}

const FORWARDER = `
const [socketPath, ...args] = process.argv.slice(1);
const input = args[0] === "build" ? fs.readFileSync(0, "utf8") : "";
http.request({ socketPath, method: "POST", path: "${CLI_PATH}" }, (reply) => {
  process.exitCode = reply.statusCode === 200 ? 0 : 1;
  reply.pipe(process.exitCode ? process.stderr : process.stdout);
}).end(JSON.stringify({ args, cwd: process.cwd(), input }));
`;

/** Writes a `docker` that passes its arguments to the engine. Calls with nothing to do never start Node. */
export function writeDockerBinary(file: string, socketPath: string): void {
  const forward = [process.execPath, "-e", FORWARDER, "--", socketPath].map(shellQuote).join(" ");
  const script = [
    "#!/bin/sh",
    'case "$1" in',
    "  info | pull | --host) ;;",
    "  login) cat >/dev/null ;;",
    `  *) exec ${forward} "$@" ;;`,
    "esac",
  ];
  writeFileSync(file, `${script.join("\n")}\n`, { mode: 0o700 });
}

export class DockerCli {
  readonly #builds = new Map<string, Build>();

  buildOf(reference: string): Build | undefined {
    return this.#builds.get(reference);
  }

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      response.end(this.#run((await json(request)) as Invocation));
    } catch (error) {
      response.writeHead(500).end(`${messageOf(error)}\n`);
    }
  }

  #run({ args, cwd, input }: Invocation): string {
    const { values, positionals } = parseArgs({
      args,
      strict: false,
      options: {
        tag: { type: "string", short: "t" },
        file: { type: "string", short: "f" },
        "build-arg": { type: "string", multiple: true },
      },
    });
    const [command, first = "", second = ""] = positionals;
    switch (command) {
      case "build":
        this.#builds.set(String(values.tag), {
          dockerfile: input,
          context: path.resolve(cwd, args.at(-1) ?? "."),
          args: readPairs(values["build-arg"]?.map(String)),
        });
        return "";
      case "tag": {
        const build = this.#builds.get(first);
        if (build) this.#builds.set(second, build);
        return "";
      }
    }
    throw new Error(`The process engine has no \`docker ${args.join(" ")}\`.`);
  }
}
