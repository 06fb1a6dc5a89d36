// What Cloudflare and the fleet need of a container, as far as its Dockerfile and source show.

import { existsSync, readFileSync, statSync } from "node:fs";
import { DockerfileParser } from "dockerfile-ast";
import { hostPathOf, readDockerfile, type Stage } from "../local/engine/dockerfile.ts";
import type { WranglerConfig } from "../project/config.ts";
import { rootOf } from "../project/fleets.ts";
import { dockerfilesOf, type ImageSource } from "../project/images.ts";
import { displayPath } from "../project/locate.ts";
import { defaultPortOf } from "../project/source/default-port.ts";
import { error, type Finding, orOk, warning } from "./finding.ts";

const CHECK = "container";
const LARGEST_SOURCE = 1024 * 1024;
const LOOPBACK = String.raw`(?:127\.0\.0\.1|localhost|\[?::1\]?)`;
const LOOPBACK_FLAG = new RegExp(`(?:--(?:host|hostname|bind|listen|address)|-[bHh])[= ]${LOOPBACK}`);
const LOOPBACK_CALL = new RegExp(
  String.raw`\b(?:listen\w*|serve|run|bind|\w*Server)\s*\([^)\n]*["'\x60]${LOOPBACK}[:"'\x60]`,
  "i",
);
/** Servers that listen on loopback unless they are told otherwise. */
const LOOPBACK_BY_DEFAULT = /\b(uvicorn|flask run|hypercorn|daphne|runserver)\b/;

export function checkContract(config: WranglerConfig): Finding[] {
  return dockerfilesOf(config)
    .filter(({ dockerfile }) => existsSync(dockerfile))
    .flatMap((image) =>
      checkImage(
        image,
        image.className ? defaultPortOf(rootOf(config), config.main, image.className) : undefined,
      ),
    );
}

function checkImage({ dockerfile, context, args }: ImageSource, port: number | undefined): Finding[] {
  const text = readFileSync(dockerfile, "utf8");
  const name = displayPath(dockerfile);
  const stage = readDockerfile({ dockerfile: text, context, args });
  const instructions = DockerfileParser.parse(text).getInstructions();
  const lastStage = instructions.slice(instructions.findLastIndex((each) => each.getKeyword() === "FROM"));
  const exposed = lastStage
    .filter((each) => each.getKeyword() === "EXPOSE")
    .flatMap((each) => each.getArguments().map((argument) => argument.getValue().replace("/tcp", "")));
  const platform = /--platform=(\S+)/.exec(lastStage[0]?.getTextContent() ?? "")?.[1];

  const findings = [...checkSignals(name, stage), ...checkHost(name, stage)];
  if (platform !== undefined && !/^linux\/amd64|TARGETPLATFORM/.test(platform)) {
    const message = `${name} builds for ${platform}, and Cloudflare runs linux/amd64.`;
    findings.push(
      (platform.includes("$") ? warning : error)(CHECK, message, "Remove --platform from its last FROM."),
    );
  }
  if (exposed.length === 0) {
    const fix = `Add \`EXPOSE ${port ?? 8080}\`, with the port that the app listens on.`;
    findings.push(warning(CHECK, `${name} exposes no port, which \`dev\` needs under Docker.`, fix));
  } else if (port !== undefined && exposed.every((each) => /^\d+$/.test(each) && Number(each) !== port)) {
    const fix = "Make the two agree. The app is told the fleet's port in $PORT.";
    findings.push(
      error(CHECK, `${name} exposes ${exposed.join(" and ")}, but the fleet's defaultPort is ${port}.`, fix),
    );
  }
  return orOk(
    findings,
    CHECK,
    `Nothing in ${name} breaks the contract: port, 0.0.0.0, linux/amd64, SIGTERM.`,
  );
}

function checkSignals(name: string, { entrypoint, cmd }: Stage): Finding[] {
  const command = entrypoint ?? cmd;
  const keyword = entrypoint === undefined ? "CMD" : "ENTRYPOINT";
  const words = [command ?? []].flat();
  const script =
    typeof command === "string"
      ? command
      : /(^|\/)(ba)?sh$/.test(words[0] ?? "") && words[1] === "-c" && words[2];
  const consequence = "so the app is killed after STOP_GRACE with no chance to finish";
  if (script && !/(^|[;&]\s*)exec\s/.test(script)) {
    const fix = `Write it as ${keyword} ["program", "argument"], or put \`exec\` before the last command.`;
    return [
      warning(
        CHECK,
        `The ${keyword} of ${name} runs in a shell, which swallows SIGTERM, ${consequence}.`,
        fix,
      ),
    ];
  }
  if (/^(npm|npx|yarn|pnpm)$/.test(words[0] ?? "")) {
    const message = `The ${keyword} of ${name} goes through ${words[0]}, which may not pass SIGTERM on, ${consequence}.`;
    return [warning(CHECK, message, `Start the app itself, as in ${keyword} ["node", "server.js"].`)];
  }
  return [];
}

function checkHost(name: string, stage: Stage): Finding[] {
  const command = [stage.entrypoint ?? [], stage.cmd ?? []].flat().join(" ");
  const host = Object.entries(stage.env).find(([key]) => /^(\w+_RUN_|UVICORN_)?HOST(NAME)?$/.test(key));
  const fix = "Listen on 0.0.0.0. Requests come from outside the container.";
  if (LOOPBACK_FLAG.test(command) || new RegExp(`^${LOOPBACK}$`).test(host?.[1] ?? "")) {
    return [error(CHECK, `${name} has the app listen on loopback only.`, fix)];
  }
  const server = LOOPBACK_BY_DEFAULT.exec(command)?.[0];
  if (server && !host && !/0\.0\.0\.0|::|\$/.test(command)) {
    return [error(CHECK, `${name} starts ${server} with no host, and its default is loopback only.`, fix)];
  }
  for (const file of command.split(/\s+/).flatMap((word) => (word && hostPathOf(stage, word)) || [])) {
    const stat = statSync(file);
    if (!stat.isFile() || stat.size > LARGEST_SOURCE) continue;
    const line = readFileSync(file, "utf8")
      .split("\n")
      .findIndex((text) => LOOPBACK_CALL.test(text));
    if (line >= 0)
      return [warning(CHECK, `${displayPath(file)}:${line + 1} seems to listen on loopback only.`, fix)];
  }
  return [];
}
