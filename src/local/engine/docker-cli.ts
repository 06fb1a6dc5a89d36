// The part of Docker's command line that wrangler runs. Nothing is built: an image is its recipe.
import { createHash } from "node:crypto";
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

/** Those that take a value. */
const OPTIONS = {
  tag: { type: "string", short: "t" },
  file: { type: "string", short: "f" },
  format: { type: "string" },
  platform: { type: "string" },
  network: { type: "string" },
  "build-arg": { type: "string", multiple: true },
} as const;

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
  /** By tag, and once pushed by digest too. */
  readonly #builds = new Map<string, Build>();
  readonly #keep: (build: Build) => Build;

  constructor(keep = (build: Build) => build) {
    this.#keep = keep;
  }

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
    const { values, positionals } = parseArgs({ args, strict: false, options: OPTIONS });
    const [command, first = "", second = ""] = positionals;
    switch (command === "image" || command === "manifest" ? `${command} ${first}` : command) {
      case "build": {
        const buildArgs = readPairs(values["build-arg"]?.map(String));
        const build = { dockerfile: input, context: path.resolve(cwd, first), args: buildArgs };
        this.#builds.set(String(values.tag), this.#keep(build));
        return "";
      }
      case "tag": {
        // An image that was pulled has no build.
        const build = this.#builds.get(first);
        if (build) this.#builds.set(second, build);
        return "";
      }
      case "push": {
        const build = this.#require(first);
        this.#builds.set(`${first.replace(/:[^:/]*$/, "")}@${digestOf(build)}`, build);
        return "";
      }
      case "image rm":
        this.#builds.delete(second);
        return "";
      case "image inspect":
        return this.#inspect(this.#require(second), String(values.format));
      case "manifest inspect":
        return JSON.stringify({ Descriptor: { digest: digestOf(this.#require(second)) } });
    }
    throw new Error(`The process engine has no \`docker ${args.join(" ")}\`.`);
  }

  #require(reference: string): Build {
    const build = this.#builds.get(reference);
    if (!build) throw new Error(`No such image: ${reference}`);
    return build;
  }

  #inspect(build: Build, format: string): string {
    const pushed = [...this.#builds.keys()].filter((reference) => reference.endsWith(`@${digestOf(build)}`));
    const fields: Record<string, string> = {
      "json .RepoDigests": JSON.stringify(pushed),
      ".Size": "0",
      "len .RootFS.Layers": "0",
    };
    return format.replace(/\{\{ *(.*?) *\}\}/g, (_template, field) => fields[field] ?? "");
  }
}

function digestOf(build: Build): string {
  return `sha256:${createHash("sha256").update(JSON.stringify(build)).digest("hex")}`;
}
