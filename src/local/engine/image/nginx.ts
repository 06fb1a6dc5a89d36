// This machine's nginx in the place of the official image's. Left to itself it would read this machine's
// configuration, and write its pid, logs and buffers to this machine's folders.
import { globSync, readFileSync } from "node:fs";
import path from "node:path";
import { execaSync } from "execa";
import { shellQuote } from "../../shell.ts";
import type { Root } from "./root.ts";
import { kindOf } from "./stage.ts";

export const NGINX_COMMAND = ["nginx", "-g", "daemon off;"];

const FOLDER = "/etc/nginx";
const MAIN = `${FOLDER}/nginx.conf`;
const SITE = `${FOLDER}/conf.d/default.conf`;
const STATE = "/var/cache/nginx";
/** Files that come with nginx, and that configurations include. */
const STOCK_FILES = [
  "mime.types",
  "fastcgi_params",
  "fastcgi.conf",
  "uwsgi_params",
  "scgi_params",
  "proxy_params",
];
const TEMP_PATHS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path`);

const DEFAULT_MAIN = `events {}
http {
  include ${FOLDER}/mime.types;
  default_type application/octet-stream;
  include ${FOLDER}/conf.d/*.conf;
  include ${FOLDER}/sites-enabled/*;
}
`;

/** Matches a directive's name and then its first argument. */
function directive(names: string): RegExp {
  return new RegExp(`(?<=^|[{};])(\\s*(?:${names})\\s+)([^;\\s]+)`, "gm");
}

/** A script that runs `program` with the image's configuration. Options after these overrule them. */
export function nginxStandIn(program: string, root: Root): string {
  const options = ["-e", "stderr", "-p", `${root.at(FOLDER)}/`, "-c", root.at(MAIN)];
  return `exec ${[program, ...options].map(shellQuote).join(" ")} "$@"`;
}

/** Adds what the base image has, so that paths into it count as the image's own. */
export function addNginxFiles(program: string, root: Root, baseImage: string): void {
  const stock = /--conf-path=(\S+)/.exec(execaSync(program, ["-V"], { reject: false }).stderr)?.[1] ?? MAIN;
  for (const folder of [`${FOLDER}/conf.d`, "/usr/share/nginx/html", "/var/log/nginx", STATE])
    root.makeFolder(folder);
  for (const name of STOCK_FILES) {
    if (!root.has(`${FOLDER}/${name}`)) root.copy(path.join(path.dirname(stock), name), `${FOLDER}/${name}`);
  }
  if (!root.has(MAIN)) root.write(MAIN, DEFAULT_MAIN);
  if (filesIn(root, "{conf.d,sites-enabled,templates}/*").length === 0) {
    const port = baseImage.includes("unprivileged") ? 8080 : 80;
    root.write(SITE, `server { listen ${port}; root /usr/share/nginx/html; }\n`);
  }
}

/** Fills in templates as the image's entrypoint does, and points the configuration at the container's files. */
export function configureNginx(root: Root, command: string[], env: Record<string, string>): void {
  const read = (imagePath: string): string => readFileSync(root.at(imagePath), "utf8");
  for (const template of filesIn(root, "templates/*.template")) {
    const text = read(template).replace(
      /\$\{(\w+)\}|\$(\w+)/g,
      (all, braced, bare) => env[braced ?? bare] ?? all,
    );
    root.write(`${FOLDER}/conf.d/${path.basename(template, ".template")}`, text);
  }
  const named = /(?:^|\s)-c\s+(\/[^\s;]+)/.exec(
    command.slice(command[1] === "-c" && command[0] !== "nginx" ? 2 : 0).join(" "),
  )?.[1];
  const files = [...filesIn(root, "{*,*/*}"), ...(named && root.has(named) ? [named] : [])];
  const setsPid = /\bpid\s/.test(command.join(" "));
  for (const file of new Set(files)) root.write(file, localConfig(read(file), root, setsPid));
}

function filesIn(root: Root, pattern: string): string[] {
  return globSync(pattern, { cwd: root.real(FOLDER) })
    .map((file) => `${FOLDER}/${file}`)
    .filter((file) => kindOf(root.at(file)) === "file");
}

function localConfig(source: string, root: Root, commandSetsPid: boolean): string {
  const state = root.at(STATE);
  const text = source
    .replace(directive("root|alias|include|ssl_\\w+|auth_basic_user_file"), (all) => root.translate(all))
    .replace(directive("access_log"), (all, name, file) => (file === "off" ? all : `${name}/dev/stdout`))
    .replace(directive("error_log"), "$1stderr")
    .replace(directive("\\w+_cache_path"), (_all, name, file) => `${name}${state}/${path.basename(file)}`)
    .replace(/(?<=^|[{};])([ \t]*)(?:user|pid|\w+_temp_path)\s[^;]*;/gm, "$1");
  const http = /(?<=^|[};])\s*http\s*\{/m;
  if (!http.test(text)) return text;
  // Nothing here adds a line, so nginx's messages give the user's own line numbers.
  const inMain = [
    // Root's workers would become a user who cannot enter the container's folder.
    process.getuid?.() === 0 ? "user root; " : "",
    commandSetsPid ? "" : `pid ${state}/nginx.pid; `,
  ];
  const inHttp = TEMP_PATHS.map((name) => ` ${name} ${state}/${name};`);
  const logsAll = /\bhttp\s*\{(?:[^{}]|\{[^{}]*\})*?\baccess_log\s/.test(text.replace(/#.*/g, ""));
  if (!logsAll) inHttp.push(" access_log /dev/stdout;");
  return inMain.join("") + text.replace(http, (start) => start + inHttp.join(""));
}
