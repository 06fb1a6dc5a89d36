// Checks that the Dockerfiles of a deploy exist.
import { existsSync } from "node:fs";
import type { WranglerConfig } from "../project/config.ts";
import { dockerfilesOf, shown } from "../project/images.ts";
import { error, type Finding } from "./finding.ts";

export function checkDockerfiles(config: WranglerConfig): Finding[] {
  return dockerfilesOf(config)
    .filter(({ dockerfile }) => !existsSync(dockerfile))
    .map(({ dockerfile }) =>
      error(
        "image",
        `There is no Dockerfile at ${shown(dockerfile)}.`,
        "Mend its path in the wrangler config.",
      ),
    );
}
