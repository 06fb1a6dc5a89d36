// SvelteKit's adapter deletes whatever `main` names and writes its own Worker there. So that `main` can
// name ours, the adapter is given a small config of its own, in which `main` stays what it was.

import path from "node:path";
import type { CallExpression, ObjectExpression, Program } from "@babel/types";
import { indentAt, insert, startsLine } from "../../project/edit/text.ts";
import { displayPath } from "../../project/locate.ts";
import { inStyleOf, memberOf, nameOf, nodesIn, parseModule, spanOf } from "../../project/source/syntax.ts";
import { FleetError } from "../../protocol/errors.ts";
import { portablePath } from "../changes.ts";
import type { Draft } from "../draft.ts";

const ADAPTER = "@sveltejs/adapter-cloudflare";
const ADAPTER_CONFIG = "wrangler.sveltekit.jsonc";
const PLACES = ["svelte.config", "vite.config"].flatMap((name) =>
  ["js", "ts", "mjs", "mts"].map((end) => `${name}.${end}`),
);

/** The file that sets up the adapter, if that writes `main`. The app may be in any folder on the way there. */
export function findAdapterSetup({ project, changes }: Draft, main: string): string | undefined {
  const steps = portablePath(project.root, path.resolve(project.root, main)).split("/");
  const folders = steps.map((_, count) => path.join(project.root, ...steps.slice(0, count))).reverse();
  const setup = folders
    .flatMap((folder) => PLACES.map((name) => path.join(folder, name)))
    .find((file) => changes.exists(file) && changes.text(file).includes(ADAPTER));
  if (setup !== undefined || !steps.includes(".svelte-kit")) return setup;
  throw new FleetError(
    "failed",
    `SvelteKit's adapter writes ${main} and would delete a new entry, but no svelte.config or vite.config beside .svelte-kit imports ${ADAPTER}.`,
    "Set the adapter up in one of those files, and run this again.",
  );
}

export function redirectAdapter(draft: Draft, file: string, main: string): void {
  const { root, configPath } = draft.project;
  const text = draft.changes.text(file);
  const program = parseModule(file, text);
  const call = program && adapterCall(program);
  const options = call?.arguments[0];
  const isPlain =
    options === undefined ||
    (options.type === "ObjectExpression" &&
      !memberOf(options, "config") &&
      options.properties.every((property) => property.type !== "SpreadElement"));
  if (!program || !call || !isPlain) {
    throw new FleetError(
      "failed",
      `The SvelteKit adapter needs a "config" option from init, and ${displayPath(file)} sets it up in a way that init cannot safely add to.`,
      "Call it once, as adapter() or with a plain object that has no `config`, and run this again.",
    );
  }

  const styled = inStyleOf(program, text);
  // The adapter runs in the app's folder.
  const fromApp = (target: string): string => JSON.stringify(portablePath(path.dirname(file), target));
  const added = [styled(`config: ${fromApp(path.join(root, ADAPTER_CONFIG))}`)];
  // Otherwise `vite dev` would look for its bindings in the small config too.
  const proxyPath = styled(`configPath: ${fromApp(configPath)}`);
  const proxy = options && memberOf(options, "platformProxy");
  let edited = text;
  if (!proxy) added.push(`platformProxy: { ${proxyPath} }`);
  else if (proxy.type !== "ObjectExpression") {
    draft.manualSteps.push({
      where: `to the adapter's platformProxy in ${displayPath(file)}`,
      lines: [proxyPath],
    });
  } else if (!memberOf(proxy, "configPath")) edited = prepend(edited, proxy, [proxyPath]);
  const close = spanOf(call).end - 1;
  edited = options ? prepend(edited, options, added) : insert(edited, close, `{ ${added.join(", ")} }`);
  draft.changes.edit(file, () => edited);

  const { directory, binding, not_found_handling } = draft.inherited("assets").value ?? {};
  const config = JSON.stringify({ main, assets: { directory, binding, not_found_handling } }, null, 2);
  const purpose = `// Only tells SvelteKit's adapter where to build. Keep "assets" as it is in ${path.basename(configPath)}.`;
  draft.changes.create(path.join(root, ADAPTER_CONFIG), `${purpose}\n${config}\n`);
}

function adapterCall(program: Program): CallExpression | undefined {
  const imported = program.body.find(
    (node) => node.type === "ImportDeclaration" && node.source.value === ADAPTER,
  );
  const name = imported?.type === "ImportDeclaration" ? imported.specifiers[0]?.local.name : undefined;
  const calls = [...nodesIn(program)]
    .filter((node) => node.type === "CallExpression")
    .filter((call) => name !== undefined && nameOf(call.callee) === name);
  return calls.length === 1 ? calls[0] : undefined;
}

function prepend(text: string, object: ObjectExpression, properties: string[]): string {
  const [first] = object.properties;
  if (!first) return insert(text, spanOf(object).start + 1, ` ${properties.join(", ")} `);
  const { start } = spanOf(first);
  const gap = startsLine(text, start) ? `\n${indentAt(text, start)}` : " ";
  return insert(text, spanOf(object).start + 1, properties.map((property) => `${gap}${property},`).join(""));
}
