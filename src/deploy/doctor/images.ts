// The images that a deploy builds.
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import type { WranglerConfig } from "../../project/config.ts";
import { containerBindings } from "../../project/fleets.ts";
import type { Project } from "../../project/locate.ts";
import { error, type Finding, warning } from "./finding.ts";

export interface ImageSource {
  className: string;
  /** Absolute paths. */
  dockerfile: string;
  context: string;
  args: Record<string, string>;
}

export function dockerfilesOf(config: WranglerConfig): ImageSource[] {
  const resolve = (file: string): string => path.resolve(path.dirname(config.configPath ?? "."), file);
  return containerBindings(config).flatMap(({ className, container }) => {
    const { image, image_build_context, image_vars, images = {} } = container;
    const single =
      image && existsSync(resolve(image))
        ? [{ dockerfile: image, build_context: image_build_context, build_vars: image_vars }]
        : [];
    return [...single, ...Object.values(images)].flatMap((source) => {
      if (!("dockerfile" in source) || source.dockerfile === undefined) return [];
      const dockerfile = resolve(source.dockerfile);
      const context =
        source.build_context === undefined ? path.dirname(dockerfile) : resolve(source.build_context);
      return [{ className, dockerfile, context, args: source.build_vars ?? {} }];
    });
  });
}

export function shown(file: string): string {
  return path.relative(".", file) || ".";
}

/** By Docker's rules: the last pattern that matches the path or a parent decides. */
function isIgnored(patterns: string, file: string): boolean {
  const parents = file.split("/").map((_, at, parts) => parts.slice(0, at + 1).join("/"));
  // Globs here pass over names that begin with a dot, and Docker's do not.
  const undotted = (text: string): string => text.replace(/(^|\/)\./g, "$1·");
  const last = patterns
    .split("\n")
    .map((line) => line.trim())
    .findLast((line) => {
      const pattern = undotted(path.posix.join(".", line.replace(/^!/, "")).replace(/\/$/, ""));
      return (
        /^[^#]/.test(line) && parents.some((parent) => path.posix.matchesGlob(undotted(parent), pattern))
      );
    });
  return last !== undefined && !last.startsWith("!");
}

export function checkContexts(project: Project, config: WranglerConfig): Finding[] {
  return dockerfilesOf(config).flatMap(({ dockerfile, context }) => {
    if (!existsSync(dockerfile)) {
      return [
        error(
          "image",
          `There is no Dockerfile at ${shown(dockerfile)}.`,
          "Mend its path in the wrangler config.",
        ),
      ];
    }
    const saved = path.relative(context, path.join(project.root, ".fleetctl")).split(path.sep).join("/");
    const copiesAll = /^\s*(COPY|ADD)\s+(--(?!from)\S+\s+)*(\[\s*)?"?\.\/?"?[\s,]/im.test(
      readFileSync(dockerfile, "utf8"),
    );
    const ignoreFile = [`${dockerfile}.dockerignore`, path.join(context, ".dockerignore")].find(existsSync);
    if (saved.startsWith("../") || !copiesAll) return [];
    if (ignoreFile && isIgnored(readFileSync(ignoreFile, "utf8"), `${saved}/target.json`)) return [];
    const fix = `Add the line ${saved} to ${shown(ignoreFile ?? path.join(context, ".dockerignore"))}.`;
    return [
      warning(
        "image",
        `${shown(dockerfile)} copies .fleetctl/, where the admin token is saved, into the image.`,
        fix,
      ),
    ];
  });
}
