// Chooses the fleet's image: the one that is asked for, the config's, a Dockerfile that is there, or a template's app.

import { readFileSync, statSync } from "node:fs";
import path from "node:path";
import { displayPath } from "../project/locate.ts";
import { defaultPortOf } from "../project/source/default-port.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { dottedPath } from "./changes.ts";
import { type Build, type ConfiguredImage, type ImageEntry, imagesIn, locationOf } from "./config/images.ts";
import type { Draft } from "./draft.ts";
import { hideTokens } from "./ignore-files.ts";
import { firstFree } from "./names.ts";
import { readTemplate } from "./template-files.ts";
import { TEMPLATES, type Template, type TemplateName } from "./template-table.ts";

const DEFAULT_PORT = 8080;

export interface ImageRequest {
  template?: TemplateName | undefined;
  dockerfile?: string | undefined;
  /** An image in a registry. */
  image?: string | undefined;
}

export interface Image {
  template: Template;
  port: number;
  /** Adds the template's app, if that is what runs, and returns the config's entry for the image. */
  add(): ImageEntry;
}

export interface ImageChoice {
  label: string;
  request: ImageRequest;
}

/** The project has several images. On a terminal, `init` asks which of `choices` to take. */
export class SeveralImagesError extends FleetError {
  readonly choices: ImageChoice[];

  constructor(choices: ImageChoice[]) {
    super(
      "usage",
      `This project has several images: ${choices.map(({ label }) => label).join(", ")}.`,
      "Name the fleet's with --dockerfile or --image, or start a new app with --template.",
    );
    this.choices = choices;
  }
}

export function namesImage({ dockerfile, image }: ImageRequest): boolean {
  return dockerfile !== undefined || image !== undefined;
}

export function chooseImage(draft: Draft, request: ImageRequest): Image {
  const { root } = draft.project;
  const wantsTemplateApp = !namesImage(request) && (request.template ?? "docker") !== "docker";
  const found = wantsTemplateApp ? undefined : findImage(draft, request);
  const template: Template = TEMPLATES[request.template ?? (found ? "docker" : "node")];
  if (found) {
    const { entry } = found;
    const add = (): ImageEntry => {
      if ("dockerfile" in entry) hideTokens(draft, contextOf(entry), ".dockerignore");
      return entry;
    };
    return { template, port: portOf(draft, found), add };
  }

  const folder = firstFree(["container", "fleet-container"], (name) =>
    draft.changes.exists(path.join(root, name)),
  );
  const add = (): ImageEntry => {
    for (const file of template.app)
      draft.changes.offer(path.join(root, folder, path.basename(file)), readTemplate(file));
    if (template.app.some((file) => path.basename(file) === "package.json"))
      draft.appManifestFile = path.join(root, folder, "package.json");
    return { dockerfile: `./${folder}/Dockerfile` };
  };
  return { template, port: DEFAULT_PORT, add };
}

/** The build contexts of the images that the Worker has already, relative to the config. */
export function configuredContexts(draft: Draft): string[] {
  return draft.allScopes
    .flatMap((scope) => imagesIn(draft, scope))
    .flatMap(({ entry }) => ("dockerfile" in entry ? [entry] : []))
    .filter(({ dockerfile }) => isFile(path.resolve(draft.project.root, dockerfile)))
    .map(contextOf);
}

function contextOf({ dockerfile, build_context }: Build): string {
  return build_context ?? path.dirname(dockerfile);
}

export function hasDockerfile(folder: string): boolean {
  return usualDockerfiles(folder).length > 0;
}

function usualDockerfiles(folder: string): string[] {
  return ["Dockerfile", "container/Dockerfile"].map((name) => path.join(folder, name)).filter(isFile);
}

function findImage(draft: Draft, request: ImageRequest): ConfiguredImage | undefined {
  const { root } = draft.project;
  const inScope = imagesIn(draft, draft.scope);
  const anywhere = draft.allScopes.flatMap((scope) => imagesIn(draft, scope));
  const named = namedEntry(root, request);
  const unconfigured = (entry: ImageEntry): ConfiguredImage => ({
    entry,
    className: undefined,
    container: {},
  });
  if (named) {
    const isNamed = ({ entry }: ConfiguredImage): boolean =>
      locationOf(draft, entry) === locationOf(draft, named);
    return (
      onlyImage(draft, (inScope.some(isNamed) ? inScope : anywhere).filter(isNamed)) ?? unconfigured(named)
    );
  }
  // A Dockerfile that the config does not name may be anything, such as a database for development.
  if (anywhere.length > 0) return onlyImage(draft, inScope.length > 0 ? inScope : anywhere);
  const guess = onlyImage(
    draft,
    usualDockerfiles(root).map((file) => unconfigured({ dockerfile: dottedPath(root, file) })),
  );
  if (guess && draft.inherited("main").value !== undefined) {
    draft.warnings.push(
      `The config names no image, so the fleet builds ${nameOf(draft, guess.entry)}. ` +
        "If that is not your app, choose with --dockerfile, --image or --template.",
    );
  }
  return guess;
}

function namedEntry(root: string, { dockerfile, image }: ImageRequest): ImageEntry | undefined {
  if (dockerfile !== undefined && image !== undefined)
    throw new FleetError(
      "usage",
      "--dockerfile and --image both name the fleet's image.",
      "Give one of them.",
    );
  if (dockerfile !== undefined) {
    if (isFile(dockerfile)) return { dockerfile: dottedPath(root, path.resolve(dockerfile)) };
    throw new FleetError(
      "usage",
      `There is no file at --dockerfile ${quote(dockerfile)}.`,
      "Check the path.",
    );
  }
  if (image === undefined) return undefined;
  if (/^\w[\w.:/@-]*:[\w.-]+$/.test(image) && !image.includes("://")) return { image };
  const hint =
    "Give a name with a tag or a digest, such as docker.io/library/nginx:1. For a file, use --dockerfile.";
  throw new FleetError("usage", `--image cannot be ${quote(image)}.`, hint);
}

/** Classes and environments that share a Dockerfile or a name in a registry count as one. */
function onlyImage(draft: Draft, images: ConfiguredImage[]): ConfiguredImage | undefined {
  const groups = Map.groupBy(images, ({ entry }) => locationOf(draft, entry));
  if (groups.size > 1) {
    throw new SeveralImagesError(
      [...groups].map(([location, group]) => {
        const isBuilt = group.some(({ entry }) => "dockerfile" in entry);
        const classes = [...new Set(group.flatMap(({ className }) => className ?? []))].join(", ");
        return {
          label: `${isBuilt ? displayPath(location) : location}${classes && ` (${classes})`}`,
          request: isBuilt ? { dockerfile: location } : { image: location },
        };
      }),
    );
  }
  const [first] = images;
  if (!first || !("dockerfile" in first.entry)) return first;
  const name = nameOf(draft, first.entry);
  if (!isFile(locationOf(draft, first.entry))) {
    const hint = "Mend its path in the wrangler config, or choose with --dockerfile, --image or --template.";
    throw new FleetError("invalid_config", `The config builds ${name}, which is not there.`, hint);
  }
  if (new Set(images.map(({ entry }) => JSON.stringify({ ...entry, dockerfile: undefined }))).size > 1) {
    draft.warnings.push(
      `The config builds ${name} with different contexts or build vars. The fleet takes those of ${first.className}.`,
    );
  }
  return first;
}

function nameOf(draft: Draft, entry: ImageEntry): string {
  return "dockerfile" in entry ? displayPath(locationOf(draft, entry)) : entry.image;
}

/** The port on which the owner's class reaches this image, or else the one that its Dockerfile exposes. */
function portOf(draft: Draft, { entry, className }: ConfiguredImage): number {
  const isBuilt = "dockerfile" in entry;
  const { root } = draft.project;
  const own = className ? defaultPortOf(root, draft.inherited("main").value, className) : undefined;
  const port = own ?? (isBuilt ? exposedPort(locationOf(draft, entry)) : undefined);
  if (className && own === undefined && port !== undefined) {
    draft.warnings.push(
      `The source does not show which port ${className} uses, so the fleet takes ${port}, which ${nameOf(draft, entry)} exposes.`,
    );
  }
  if (port !== undefined) return port;
  const cause = isBuilt ? "exposes no port by number" : "listens on a port that init cannot see";
  draft.warnings.push(
    `${nameOf(draft, entry)} ${cause}, so the fleet takes ${DEFAULT_PORT} and passes it as PORT. ` +
      "Change the fleet's class if the app listens elsewhere.",
  );
  return DEFAULT_PORT;
}

/** The first TCP port that the final stage exposes. */
function exposedPort(dockerfile: string): number | undefined {
  const lastStage =
    readFileSync(dockerfile, "utf8")
      .split(/^\s*FROM\s/im)
      .at(-1) ?? "";
  const port = /^\s*EXPOSE\s+(\d+)(?:\/tcp)?(?:\s|$)/im.exec(lastStage)?.[1];
  return port === undefined ? undefined : Number(port);
}

function isFile(file: string): boolean {
  try {
    return statSync(file).isFile();
  } catch {
    return false;
  }
}
