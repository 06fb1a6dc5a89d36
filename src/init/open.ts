// Where a draft starts: from the config that is there, or from the template's.
import { rmSync, statSync, writeFileSync } from "node:fs";
import path from "node:path";
import { parse } from "jsonc-parser";
import { readConfig } from "../project/config.ts";
import {
  displayPath,
  findWranglerProject,
  type Project,
  refuseTypeScriptConfig,
  unreadConfigWarning,
} from "../project/locate.ts";
import { withWrangler } from "../project/wrangler-library.ts";
import { FleetError, messageOf, quote } from "../protocol/errors.ts";
import { draftBeside } from "./changes.ts";
import { Draft } from "./draft.ts";
import { readTemplate } from "./template-files.ts";

export function openNew(root: string, name: string, env: string | undefined): Draft {
  if (statSync(root, { throwIfNoEntry: false })?.isDirectory() === false) {
    throw new FleetError("usage", `${quote(displayPath(root))} is a file.`, "Name a folder for the project.");
  }
  refuseTypeScriptConfig(root);
  // Wrangler prefers a wrangler.json in any folder above to a wrangler.jsonc here. It allows comments in both.
  const isShadowed = findWranglerProject({ env: "" }, root)?.configPath.endsWith(".json");
  const configPath = path.join(root, isShadowed ? "wrangler.json" : "wrangler.jsonc");
  const text = readTemplate("common/wrangler.jsonc", { "my-fleet": name });
  const draft = new Draft({ root, configPath, env }, { ...parse(text), main: undefined });
  draft.changes.create(configPath, text);
  return draft;
}

export async function openExisting(project: Project): Promise<Draft> {
  const config = displayPath(project.configPath);
  if (!/\.(jsonc?|toml)$/.test(config)) {
    throw new FleetError(
      "usage",
      `${config} is not a wrangler config.`,
      "Its name must end in .jsonc, .json or .toml.",
    );
  }
  const { definedEnvironments = [], pages_build_output_dir } = await readConfig({
    ...project,
    env: undefined,
  });
  for (const env of definedEnvironments) await readConfig({ ...project, env });
  if (pages_build_output_dir !== undefined) {
    const hint = "Move it to Workers first, or run `fleetctl init FOLDER` for a Worker of its own.";
    throw new FleetError("failed", `${config} is a Pages project, which cannot have containers.`, hint);
  }
  const { rawConfig } = withWrangler((wrangler) =>
    wrangler.experimental_readRawConfig({ config: project.configPath }),
  );
  const draft = new Draft(project, rawConfig);
  const unread = unreadConfigWarning(project);
  if (unread) draft.warnings.push(unread);
  if (project.env !== undefined && !definedEnvironments.includes(project.env)) {
    const others = definedEnvironments.length > 0 ? `, beside ${definedEnvironments.join(", ")}` : "";
    draft.warnings.push(
      `The environment ${quote(project.env)} is new${others}. It inherits no other bindings or vars.`,
    );
  }
  return draft;
}

/** Has wrangler validate the edited config, from a copy beside the real one so that relative paths resolve. */
export async function checkWithWrangler({ project, changes }: Draft): Promise<void> {
  if (!changes.all.some(({ file }) => file === project.configPath)) return;
  const configPath = draftBeside(project.configPath);
  try {
    writeFileSync(configPath, changes.text(project.configPath));
    const { definedEnvironments = [] } = await readConfig({ ...project, configPath, env: undefined });
    for (const env of definedEnvironments) await readConfig({ ...project, configPath, env });
  } catch (cause) {
    const reason = messageOf(cause).replaceAll(path.basename(configPath), path.basename(project.configPath));
    const message = `The config with the fleet added did not pass wrangler's reader:\n${reason}`;
    throw new FleetError("invalid_config", message, "Nothing was changed.", { cause });
  } finally {
    rmSync(configPath, { force: true });
  }
}
