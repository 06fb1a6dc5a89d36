import { existsSync, readFileSync, statSync } from "node:fs";
import path from "node:path";
import { quote } from "../../protocol/errors.ts";
import { inShell } from "../shell.ts";
import { readDockerfile } from "./dockerfile.ts";
import { addNginxFiles, configureNginx, NGINX_COMMAND, nginxStandIn } from "./image/nginx.ts";
import { findProgram, standInsFor, writePrograms } from "./image/programs.ts";
import { Report } from "./image/report.ts";
import { Root } from "./image/root.ts";
import { below, type Command, kindOf, type Stage, workFolderOf } from "./image/stage.ts";
import type { ImageRequest, Launch } from "./types.ts";

const NAME_A_COMMAND = 'Name what starts the app with --command "…", or use --engine docker.';
const IMAGE_BIN_FOLDERS = ["/usr/local/bin", "/usr/bin", "/bin"];
const NGINX_IMAGE = /(^|\/)nginx(-unprivileged)?([:@]|$)/;
/** Base images whose entrypoint takes the CMD as its arguments. */
const BASE_ENTRYPOINTS: [RegExp, string[]][] = [
  [/distroless\/nodejs|chainguard\/node/, ["node"]],
  [/distroless\/python|chainguard\/python/, ["python3"]],
  [/distroless\/java/, ["java", "-jar"]],
];
/** These say where the image's installs went. The user's own are elsewhere. */
const INSTALL_VARIABLE =
  /^(BUNDLE_(PATH|DEPLOYMENT|APP_CONFIG)|GEM_HOME|VIRTUAL_ENV|UV_PROJECT_ENVIRONMENT|LD_PRELOAD)$/;
const LARGEST_SCRIPT = 256 * 1024;

/**
 * The process that an image's Dockerfile describes, with the image's paths turned into this machine's.
 * `override` is a script to run in the current folder instead.
 */
export function launchFromBuild({ build, entrypoint, scratch }: ImageRequest, override?: string): Launch {
  const overridden =
    override === undefined ? undefined : { folder: process.cwd(), command: inShell(override) };
  if (!build) {
    if (overridden) return overridden;
    throw new Error(`Its image comes from a registry, so there is no Dockerfile to read. ${NAME_A_COMMAND}`);
  }
  const stage = readDockerfile(build);
  const isEmpty = !stage.entries.some(
    ({ kind, imagePath }) => kind !== "missing" && below(stage.workDir, imagePath),
  );
  const root = new Root(stage, workFolderOf(stage) ?? (isEmpty ? build.context : undefined), scratch);
  const report = new Report(stage, build, (imagePath) => root.has(imagePath));
  const hostPath = (imagePath: string): string | undefined => {
    const absolute = path.resolve(stage.workDir, imagePath);
    return absolute === stage.workDir || root.owns(absolute) ? root.real(absolute) : undefined;
  };
  if (overridden) return { env: localEnv(stage, root, []), hostPath, ...overridden };

  const command = entrypoint ?? imageCommand(stage);
  if (command.length === 0) {
    const cause = `Its Dockerfile has no CMD or ENTRYPOINT, and \`dev\` cannot look into ${report.name(stage.base)}.`;
    throw new Error(`${cause} Add a CMD, pass --command "…", or use --engine docker.`);
  }
  const program = command[0] ?? "";
  if (placesOf(program, stage).some((place) => report.lacks(place)))
    throw new Error(`Its command ${quote(program)} does not exist. ${report.advice}`);

  const standIns = standInsFor(build.dockerfile);
  const usesNginx =
    NGINX_IMAGE.test(stage.base.image) ||
    /(^|[\s/])nginx(\s|$)/.test(command.join(" ")) ||
    root.has("/etc/nginx");
  const nginx = usesNginx ? findProgram("nginx") : undefined;
  if (nginx) {
    addNginxFiles(nginx, root, stage.base.image);
    standIns.nginx = nginxStandIn(nginx, root);
  }
  const binFolder = path.join(scratch, "bin");
  writePrograms(binFolder, standIns);
  prepareScripts(command.join(" "), stage, root, new Set());
  // Rails does not start beside another server's pid file, and the containers share its tmp folder.
  const isRails = root.has(path.join(stage.workDir, "bin/rails"));
  return {
    hostPath,
    env: {
      ...(isRails && { PIDFILE: path.join(scratch, "server.pid") }),
      ...localEnv(stage, root, [binFolder]),
    },
    folder: root.real(stage.workDir),
    command: localCommand(command, stage, root, Object.keys(standIns)),
    configure: nginx ? (env) => configureNginx(root, command, env) : undefined,
    notice: report.notice,
    advice: report.advice,
  };
}

function imageCommand({ base, shell, entrypoint, cmd }: Stage): string[] {
  const words = (command: Command = []): string[] =>
    typeof command === "string" ? inShell(command, shell) : command;
  // An ENTRYPOINT in shell form takes no arguments.
  if (typeof entrypoint === "string") return words(entrypoint);
  if (entrypoint) return [...entrypoint, ...words(cmd)];
  if (cmd === undefined && NGINX_IMAGE.test(base.image)) return NGINX_COMMAND;
  const inherited = cmd && BASE_ENTRYPOINTS.find(([image]) => image.test(base.image))?.[1];
  return [...(inherited ?? []), ...words(cmd)];
}

function searchPath({ env }: Stage): string[] {
  return [...(env.PATH ?? "").split(":").filter((folder) => folder.startsWith("/")), ...IMAGE_BIN_FOLDERS];
}

/** The paths of the image at which a command may mean a file. */
function placesOf(word: string, stage: Stage): string[] {
  const folders = word.includes("/") ? [stage.workDir] : searchPath(stage);
  return folders.map((folder) => path.resolve(folder, word));
}

/** Gives the container its own copy of each script that `text` names, if it has image paths or must be executable. */
function prepareScripts(text: string, stage: Stage, root: Root, seen: Set<string>): void {
  const words = text.match(/[\w./@+-]+/g) ?? [];
  for (const imagePath of words.flatMap((word) => [
    path.resolve(stage.workDir, word),
    ...placesOf(word, stage),
  ])) {
    if (seen.has(imagePath) || kindOf(root.at(imagePath)) !== "file") continue;
    seen.add(imagePath);
    const { size, mode } = statSync(root.at(imagePath));
    const source = size > LARGEST_SCRIPT ? "" : readFileSync(root.at(imagePath), "utf8");
    const isShellScript =
      /^#!.*\b(ba|da|a|z)?sh\b/.test(source) || (imagePath.endsWith(".sh") && source !== "");
    // Installed programs find their packages from where they are, so they must stay there.
    if (/\/(node_modules|\.?venv)\//.test(imagePath) || !(isShellScript || source.startsWith("#!"))) continue;
    const local = isShellScript ? root.translate(source) : source;
    if (local !== source || (stage.hasChmod && (mode & 0o100) === 0)) root.write(imagePath, local);
    if (isShellScript) prepareScripts(source, stage, root, seen);
  }
}

function localCommand(
  [program = "", ...args]: string[],
  stage: Stage,
  root: Root,
  standIns: string[],
): string[] {
  const localWord = (word: string, index: number): string => {
    const isScript =
      /^-\w*c$/.test(args[index - 1] ?? "") &&
      [program, ...args.slice(0, index)].some((each) => /(^|\/)\w*sh$/.test(each));
    if (isScript || /^--?[\w-]+=\//.test(word)) return root.translate(word);
    return word.startsWith("/") && root.owns(word) ? root.real(word) : word;
  };
  const name = path.basename(program);
  const copied = placesOf(program, stage).find((place) => kindOf(root.at(place)) === "file");
  // What the base image has at /usr/local/bin/node is whatever `node` is here.
  const goesByName =
    path.isAbsolute(program) && (["node", ...standIns].includes(name) || !existsSync(program));
  return [copied ? root.real(copied) : goesByName ? name : program, ...args.map(localWord)];
}

function localEnv(stage: Stage, root: Root, binFolders: string[]): Record<string, string> {
  const local = (value: string): string =>
    value.startsWith("/") && root.owns(value) ? root.real(value) : value;
  const variables = Object.entries(stage.env)
    .filter(([name]) => name !== "PATH" && !INSTALL_VARIABLE.test(name))
    .map(([name, value]) => [name, value.startsWith("/") ? value.split(":").map(local).join(":") : value]);
  // The image's packages are on its PATH. Here they are in the project's virtual environment, if it has one.
  const venvs = [".venv/bin", "venv/bin"].map((folder) => path.join(stage.workDir, folder));
  const folders = [...binFolders, ...[...searchPath(stage), ...venvs].map((folder) => root.real(folder))];
  const PATH = [...new Set(folders.filter(existsSync))].join(":");
  return { ...Object.fromEntries(variables), ...(PATH && { PATH }) };
}
