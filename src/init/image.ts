// Chooses between a Dockerfile that the project has and a template's app.

import { readFileSync, statSync } from "node:fs";
import path from "node:path";
import type { Value } from "../project/edit/format.ts";
import { displayPath } from "../project/locate.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { dottedPath } from "./changes.ts";
import type { Draft } from "./draft.ts";
import { hideTokens } from "./ignore-files.ts";
import { firstFree } from "./names.ts";
import { readTemplate } from "./template-files.ts";
import { TEMPLATES, type Template, type TemplateName } from "./template-table.ts";

const DEFAULT_PORT = 8080;

export interface ImageRequest {
  template?: TemplateName | undefined;
  dockerfile?: string | undefined;
}

/** An entry of a container's `images`. */
type Build = { dockerfile: string; build_context?: string; build_vars?: Record<string, string> };

export interface Image {
  template: Template;
  port: number;
  /** Adds the template's app, if that is what runs, and returns the config's entry for the image. */
  add(): Value;
}

export function chooseImage(draft: Draft, request: ImageRequest): Image {
  const { root } = draft.project;
  const wantsTemplateApp = request.dockerfile === undefined && (request.template ?? "docker") !== "docker";
  const build = wantsTemplateApp ? undefined : findBuild(draft, request.dockerfile);
  const template: Template = TEMPLATES[request.template ?? (build ? "docker" : "node")];
  if (build) {
    const add = (): Value => {
      hideTokens(draft, contextOf(build), ".dockerignore");
      return build;
    };
    return { template, port: exposedPort(draft, path.resolve(root, build.dockerfile)), add };
  }

  const folder = firstFree(["container", "fleet-container"], (name) =>
    draft.changes.exists(path.join(root, name)),
  );
  const add = (): Value => {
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
  return configuredBuilds(draft)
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

function findBuild(draft: Draft, named: string | undefined): Build | undefined {
  const { root } = draft.project;
  if (named !== undefined && !isFile(named)) {
    throw new FleetError("usage", `There is no file at --dockerfile ${quote(named)}.`, "Check the path.");
  }
  const configured = new Map(
    configuredBuilds(draft)
      .map((build) => [path.resolve(root, build.dockerfile), build] as const)
      .filter(([file]) => isFile(file)),
  );
  const file = named === undefined ? usualDockerfiles(root)[0] : path.resolve(named);
  if (file !== undefined) return configured.get(file) ?? { dockerfile: dottedPath(root, file) };
  if (configured.size <= 1) return [...configured.values()][0];
  throw new FleetError(
    "usage",
    `This Worker builds several images: ${[...configured.keys()].map(displayPath).join(", ")}.`,
    "Name the fleet's with --dockerfile, or start a new app with --template.",
  );
}

/** How the Worker's other containers are built, under either scheduling policy. */
function configuredBuilds(draft: Draft): Build[] {
  return draft.allScopes
    .flatMap((scope) => scope.containers ?? [])
    .flatMap(({ image, image_build_context, image_vars, images }): Build[] =>
      image === undefined
        ? Object.values(images ?? {}).filter((entry): entry is Build => entry.dockerfile !== undefined)
        : [
            {
              dockerfile: image,
              ...(image_build_context && { build_context: image_build_context }),
              ...(image_vars && { build_vars: image_vars }),
            },
          ],
    );
}

/** The first TCP port that the final stage exposes. */
function exposedPort(draft: Draft, dockerfile: string): number {
  const lastStage =
    readFileSync(dockerfile, "utf8")
      .split(/^\s*FROM\s/im)
      .at(-1) ?? "";
  const port = /^\s*EXPOSE\s+(\d+)(?:\/tcp)?(?:\s|$)/im.exec(lastStage)?.[1];
  if (port !== undefined) return Number(port);
  draft.warnings.push(
    `${displayPath(dockerfile)} exposes no port by number, so the fleet takes ${DEFAULT_PORT} and passes it as PORT. ` +
      "Change the fleet's class if the app listens elsewhere.",
  );
  return DEFAULT_PORT;
}

function isFile(file: string): boolean {
  try {
    return statSync(file).isFile();
  } catch {
    return false;
  }
}
