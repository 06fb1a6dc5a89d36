// Removes all that a journey made, however far it got.
import { existsSync } from "node:fs";
import path from "node:path";
import { spawnWrangler } from "../../src/cloudflare/wrangler.ts";
import type { Journey } from "./journey.ts";

/** After a failure the project stays, so that `fleetctl delete` can be run there again. */
export async function cleanUp({ worker, project, account: { env } }: Journey): Promise<void> {
  if (!existsSync(path.join(project.root, "wrangler.jsonc"))) return project.remove();
  const failure = (cause: string) =>
    new Error(`Delete what is left of ${worker}, from ${project.root}.\n${cause}`);
  const { code, stdout, stderr } = await project.fleetctl(
    ["delete", worker, "--force", "--yes", "--json"],
    env,
  );
  if (code !== 0) throw failure(stderr);
  const images: string[] | null = JSON.parse(stdout).left.images;
  if (images === null) throw failure("Its images could not be listed.");
  const deletions = await Promise.all(
    images.map((image) =>
      spawnWrangler(["containers", "images", "delete", image], { cwd: project.root, env, reject: false }),
    ),
  );
  const failed = deletions.filter((each) => each.failed);
  if (failed.length > 0) throw failure(failed.map((each) => each.stderr).join("\n"));
  project.remove();
}
