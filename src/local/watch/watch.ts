// What `dev` does about edits that wrangler does not see: those to the app, and to the local vars.

import path from "node:path";
import { dockerfilesOf } from "../../project/images.ts";
import { displayPath } from "../../project/locate.ts";
import { messageOf } from "../../protocol/errors.ts";
import { plural } from "../../protocol/words.ts";
import type { Engine } from "../engine/engine.ts";
import { kindOf } from "../engine/image/stage.ts";
import type { Plan } from "../plan.ts";
import { projectVars, varFiles } from "../vars.ts";
import type { DevEndpoint } from "../wake.ts";
import type { LoggedEvent } from "../wrangler/worker-output.ts";
import { EditFilter } from "./edits.ts";
import { type Change, pollChanges, type Watched } from "./poll.ts";
import { replaceContainers } from "./replace.ts";
import { isSourceFile, sourcesOf } from "./sources.ts";

export interface WatchOptions {
  plan: Plan;
  /** The value of --command. */
  command: string | undefined;
  /** Undefined under Docker. */
  engine: Engine | undefined;
  admin(): Promise<DevEndpoint>;
  reloadWorker(): void;
  onEdit(message: string): void;
  onProblem(message: string): void;
  signal: AbortSignal;
}

/** Watches until the signal aborts. Returns a function that must be given the fleets' events. */
export async function watchProject(options: WatchOptions): Promise<(event: LoggedEvent) => void> {
  const { plan, command = "", onProblem, signal } = options;
  const images = dockerfilesOf(plan.config).map(sourcesOf);
  const named = command
    .split(/\s+/)
    .map((word) => ({ path: path.resolve(word) }))
    .filter((word) => kindOf(word.path) === "file");
  const appFiles = (): Watched[] => [...images.flatMap((list) => list()), ...named];
  const filter = new EditFilter((file) =>
    onProblem(
      `${displayPath(file)} changes whenever a container starts, so such changes no longer replace containers. List it in .dockerignore.`,
    ),
  );
  const [appChanges, varChanges] = await Promise.all([
    pollChanges(appFiles, signal),
    pollChanges(() => varFiles(plan.project, plan.flags.envFiles).map((file) => ({ path: file })), signal),
  ]);

  async function followApp(): Promise<void> {
    for await (const changes of appChanges) {
      const tops = new Set(appFiles().map((each) => each.path));
      const edits = changes.filter((change) => filter.isEdit(change, tops.has(change.file)));
      if (edits.length > 0) await replace(edits, options);
    }
  }

  async function followVars(): Promise<void> {
    for await (const changes of varChanges) {
      try {
        projectVars(plan.project, plan.config, plan.flags.envFiles);
        options.onEdit(`${describe(changes)} changed. Reloading the Worker.`);
        options.reloadWorker();
      } catch (error) {
        onProblem(messageOf(error));
      }
    }
  }

  for (const follow of [followApp, followVars])
    follow().catch((error) => onProblem(`Edits are no longer followed: ${messageOf(error)}`));
  return (event) => filter.note(event);
}

async function replace(edits: Change[], options: WatchOptions): Promise<void> {
  const { engine, onEdit, onProblem, signal } = options;
  if (!engine) return onEdit(`${describe(edits)} changed. Start \`dev\` again to build the image anew.`);
  const mayBeData = !edits.some(({ file }) => isSourceFile(file) || /dockerfile/i.test(path.basename(file)));
  const hint = mayBeData ? " If the app writes such a file itself, list it in .dockerignore." : "";
  onEdit(`${describe(edits)} changed. Replacing the containers.${hint}`);
  try {
    if (await engine.freeFixedPorts())
      onEdit("Only one container can have the app's port, so the old one stops first.");
    await replaceContainers(await options.admin(), signal);
  } catch (error) {
    if (!signal.aborted) onProblem(`Could not replace the containers. ${messageOf(error)}`);
  }
}

function describe([first, ...others]: Change[]): string {
  return (
    displayPath(first?.file ?? "") + (others.length > 0 ? ` and ${plural(others.length, "other file")}` : "")
  );
}
