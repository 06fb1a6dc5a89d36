// Wrangler hands a Dockerfile's text to the engine once. These keep it in step with the file.
import { existsSync, readFileSync } from "node:fs";
import type { WranglerConfig } from "../project/config.ts";
import { dockerfilesOf } from "../project/images.ts";
import type { Build } from "./engine/types.ts";

export function withFile(build: Build, config: WranglerConfig): Build {
  const image = dockerfilesOf(config).find(
    ({ dockerfile, context }) =>
      context === build.context &&
      existsSync(dockerfile) &&
      readFileSync(dockerfile, "utf8") === build.dockerfile,
  );
  return { ...build, file: image?.dockerfile };
}

export function reread(build: Build): Build {
  return build.file && existsSync(build.file)
    ? { ...build, dockerfile: readFileSync(build.file, "utf8") }
    : build;
}
