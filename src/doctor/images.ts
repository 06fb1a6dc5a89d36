// Checks that the Dockerfiles of a deploy exist.

import { existsSync } from "node:fs";
import type { WranglerConfig } from "../project/config.ts";
import { dockerfilesOf } from "../project/images.ts";
import { displayPath } from "../project/locate.ts";
import { error, type Finding } from "./finding.ts";

export function checkDockerfiles(config: WranglerConfig): Finding[] {
  return dockerfilesOf(config)
    .filter(({ dockerfile }) => !existsSync(dockerfile))
    .map(({ dockerfile }) =>
      error(
        "image",
        `There is no Dockerfile at ${displayPath(dockerfile)}.`,
        "Mend its path in the wrangler config.",
      ),
    );
}
