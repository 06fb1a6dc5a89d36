// The project's own wrangler and plugins read the new config too, and old ones refuse it.
import { spawnSync } from "node:child_process";
import path from "node:path";
import type { Draft } from "../draft.ts";
import { declaration, installedManifest, readManifest } from "./manifest.ts";
import { isOlder, TOOLS } from "./versions.ts";

/** What wrangler asks for. */
const OLDEST_NODE = "22.19";
/** Any other spec, such as `catalog:` or `>=3 <5`, is for its owner to change. */
const PLAIN_RANGE = /^([\^~]|>=)?=?v?(\d+(?:\.\d+){0,2})(?:\.[x*])*$/;

/** An answer, or a way to ask for one. */
export type Consent = boolean | ((question: string) => Promise<boolean>);

interface Outdated {
  name: string;
  version: string;
  newest: string;
  /** Missing if init cannot tell what to write. */
  edit: { section: string; spec: string } | undefined;
}

export interface Upgrades {
  upgraded: string[];
  /** Tools that stay too old, so that the scripts that run them would fail. */
  outdated: string[];
}

export async function offerUpgrades(draft: Draft, file: string, consent: Consent): Promise<Upgrades> {
  const tools = Object.entries(TOOLS).flatMap(
    ([name, tested]) => findOutdated(draft, file, name, tested) ?? [],
  );
  const offered = tools.filter(({ edit }) => edit !== undefined);
  const moves = list(offered.map(({ name, version, newest }) => `${name} from ${version} to ${newest}`));
  const question = `Old versions of Cloudflare's tools can refuse a fleet's config. Upgrade ${moves}?`;
  const agrees = offered.length > 0 && (typeof consent === "boolean" ? consent : await consent(question));
  const upgraded = agrees ? offered : [];
  for (const { name, edit } of upgraded) if (edit) draft.set([edit.section, name], edit.spec, file);
  if (agrees && consent === true) {
    draft.warnings.push(
      `Old versions of Cloudflare's tools can refuse a fleet's config, so init upgrades ${moves}. ` +
        "--no-upgrade leaves that out.",
    );
  }
  if (agrees) warnOfOldNode(draft);
  const outdated = tools.filter((tool) => !upgraded.includes(tool));
  for (const { name, version, newest } of outdated) {
    draft.warnings.push(
      `This project has ${name} ${version}, which may refuse the new config. fleetctl does not need it, ` +
        `but your scripts that run it do. Upgrade it to ${newest}.`,
    );
  }
  return { upgraded: upgraded.map(({ name }) => name), outdated: outdated.map(({ name }) => name) };
}

function findOutdated(
  draft: Draft,
  file: string,
  name: string,
  { oldest, newest }: { oldest: string; newest: string },
): Outdated | undefined {
  const declared = declaration(readManifest(draft, file), name);
  const [, operator = "", floor] = PLAIN_RANGE.exec(declared?.spec ?? "") ?? [];
  // The next install mends what is installed.
  if (floor !== undefined && !isOlder(floor, oldest)) return undefined;
  const installed = installedManifest(path.dirname(file), name);
  const version = (installed && readManifest(draft, installed).version) ?? floor;
  if (version === undefined || !isOlder(version, oldest)) return undefined;
  // One that only the workspace's root names is shared with other packages, so this package gets its own.
  const edit = { section: declared?.section ?? "devDependencies", spec: operator + newest };
  const isOurs = declared ? floor !== undefined : name === "wrangler";
  return { name, version, newest, edit: isOurs ? edit : undefined };
}

/** fleetctl finds a newer Node for itself, but the project's scripts get the one on the PATH. */
function warnOfOldNode(draft: Draft): void {
  const { stdout } = spawnSync("node", ["--version"], { encoding: "utf8", timeout: 5000 });
  const version = /^v(\S+)/.exec(stdout ?? "")?.[1];
  if (!version || !isOlder(version, OLDEST_NODE) || installedManifest(draft.project.root, "node")) return;
  draft.warnings.push(
    `The upgraded tools need Node ${OLDEST_NODE} or later, and \`node\` is ${version}. ` +
      "Install a newer one before you run them.",
  );
}

function list(items: string[]): string {
  return new Intl.ListFormat("en").format(items);
}
