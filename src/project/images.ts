// The images that a wrangler config builds from Dockerfiles.
import { existsSync } from "node:fs";
import path from "node:path";
import type { WranglerConfig } from "./config.ts";
import { classOf } from "./fleets.ts";

export interface ImageSource {
  className: string | undefined;
  /** Absolute paths. */
  dockerfile: string;
  context: string;
  args: Record<string, string>;
}

export function dockerfilesOf(config: WranglerConfig): ImageSource[] {
  const resolve = (file: string): string => path.resolve(path.dirname(config.configPath ?? "."), file);
  return (config.containers ?? []).flatMap((container) => {
    const className = classOf(container, config);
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
