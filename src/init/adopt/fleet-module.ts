// The module that creates the adopted class's fleets, one for each routing mode that its uses need.
import path from "node:path";
import { indentUnit } from "../../project/edit/text.ts";
import { createsFleet, DEFAULT_COORDINATOR, stringOption } from "../../project/source/fleet-calls.ts";
import { keyOf, type SourceModule } from "../../project/source/module.ts";
import { isTypeScript, memberOf, nameOf, nodesIn } from "../../project/source/syntax.ts";
import { DAY, formatDuration } from "../../protocol/duration.ts";
import { formatSetting, SETTING_KEYS, SETTINGS, type SettingKey } from "../../protocol/settings.ts";
import { importsWithExtensions, specifier } from "../code/entry.ts";
import { freeModule } from "../code/worker.ts";
import type { Draft } from "../draft.ts";
import { firstFree, kebabCase, upperSnakeCase } from "../names.ts";
import { commonOrVar } from "./applications.ts";
import type { Mode } from "./routing.ts";
import type { Sources } from "./sources.ts";
import type { Subject } from "./subject.ts";
import { SINGLETON, type Target, targetOf } from "./targets.ts";

/** The highest that the setting takes. A `Container` has no limit. */
const MOST_CONNECTIONS = 10_000;

const MODES: Record<Mode, { suffix: string; summary: string }> = {
  autoscale: { suffix: "Balanced", summary: "As many containers as the load needs." },
  session: { suffix: "ByName", summary: "A container for each name." },
  shared: { suffix: "Shared", summary: "One container, which is always running." },
};

export interface AdoptedFleet {
  mode: Mode;
  /** What `--fleet` calls it. */
  name: string;
  /** What its module exports it as. */
  variable: string;
}

export interface FleetModule {
  file: string;
  fleets: AdoptedFleet[];
}

export function variableFor({ fleets }: FleetModule, mode: Mode): string {
  return fleets.find((fleet) => fleet.mode === mode)?.variable ?? "";
}

/** Creates the module, or adds to it the fleets that it lacks. */
export function writeFleets(
  draft: Draft,
  sources: Sources,
  subject: Subject,
  modes: (Mode | undefined)[],
  sleepAfter: number,
): FleetModule {
  const { className, entryFile, classFile, fleetClass } = subject;
  const home = sources.all.find((module) => fleetsIn(module, fleetClass.name).length > 0);
  const existing = home ? fleetsIn(home, fleetClass.name) : [];
  const wanted = (Object.keys(MODES) as Mode[]).filter((mode) => modes.includes(mode));
  if (wanted.length + existing.length === 0) wanted.push("autoscale");
  const words = sources.words();
  const added = wanted
    .filter((mode) => !existing.some((fleet) => fleet.mode === mode))
    .map((mode) => {
      // A class's only fleet has the class's name. Among several that are made together, the autoscaled one has.
      const isPlain = !home && (wanted.length === 1 || mode === "autoscale");
      const name = kebabCase(className + (isPlain ? "" : MODES[mode].suffix)).slice(-64);
      const variable = name.replace(/-(.?)/g, (_, letter) => letter.toUpperCase()) + (isPlain ? "Fleet" : "");
      return { mode, name, variable: firstFree([variable], (word) => words.has(word)) };
    });

  const extension = isTypeScript(entryFile) ? ".ts" : ".js";
  const file =
    home?.file ??
    freeModule(draft, path.dirname(entryFile), ["fleet", `${kebabCase(className)}-fleet`], extension);
  const isTyped = isTypeScript(file) && isTypeScript(classFile);
  const model = sources.get(entryFile);
  const declarations = added
    .map(
      (fleet) =>
        `\n\n${declaration(fleet, settingsOf(fleet, draft, subject, sleepAfter), subject, isTyped, model)}`,
    )
    .join("");
  if (home) sources.append(file, declarations);
  else {
    const classImport = `import type { ${fleetClass.class_name} } from ${specifier(file, classFile, importsWithExtensions(model))};`;
    const imports = ['import { createFleet } from "cf-fleetctl/worker";', ...(isTyped ? [classImport] : [])];
    draft.changes.create(file, `${imports.map((line) => model.styled(line)).join("\n")}${declarations}\n`);
  }
  return { file, fleets: [...existing, ...added] };
}

/** The names that the source gives to the `stub` of a shared fleet for this binding. */
export function sharedNames(sources: Sources, binding: string): Target[] {
  const shared = sources.all
    .flatMap((module) => fleetsIn(module, binding))
    .filter(({ mode }) => mode === "shared");
  return sources.all.flatMap((module) =>
    module.nodes.flatMap((node): Target[] => {
      if (node.type !== "CallExpression" || keyOf(node.callee) !== "stub" || !("object" in node.callee))
        return [];
      const fleet = nameOf(node.callee.object);
      if (!shared.some(({ variable }) => variable === fleet)) return [];
      const [, name] = node.arguments;
      return [name ? targetOf(module, name) : { kind: "fixed", name: SINGLETON }];
    }),
  );
}

/** The fleets that a module already exports for this binding. */
function fleetsIn(module: SourceModule, binding: string): AdoptedFleet[] {
  return module.nodes.flatMap((node) => {
    if (node.type !== "VariableDeclarator" || !node.init || !createsFleet(node.init)) return [];
    if (stringOption(node.init, "binding") !== binding) return [];
    const modes = [...nodesIn(node.init)].map(
      (each) => each.type === "ObjectExpression" && nameOf(memberOf(each, "routingMode")),
    );
    const mode = modes.find((each) => each === "session" || each === "shared") ?? "autoscale";
    return [
      {
        mode,
        name: stringOption(node.init, "name") ?? binding.toLowerCase(),
        variable: nameOf(node.id) ?? "",
      },
    ];
  });
}

/** It takes its quotes, semicolons and indentation from `model`. */
function declaration(
  { mode, name, variable }: AdoptedFleet,
  settings: Record<string, unknown>,
  { fleetClass, coordinator }: Subject,
  isTyped: boolean,
  model: SourceModule,
): string {
  const indent = indentUnit(model.text);
  const line = (depth: number, key: string, value: unknown): string =>
    `${indent.repeat(depth)}${model.styled(`${key}: ${JSON.stringify(value)},`)}`;
  return [
    `// ${MODES[mode].summary}`,
    `export const ${variable} = createFleet${isTyped ? `<${fleetClass.class_name}>` : ""}({`,
    line(1, "binding", fleetClass.name),
    line(1, "name", name),
    ...(coordinator.name === DEFAULT_COORDINATOR ? [] : [line(1, "coordinator", coordinator.name)]),
    `${indent}settings: {`,
    ...Object.entries(settings).map(([key, value]) => line(2, key, value)),
    `${indent}},`,
    model.styled("});"),
  ].join("\n");
}

/** They are in code, where they cannot collide with a var that the owner's code reads. */
function settingsOf(
  { mode, name }: AdoptedFleet,
  draft: Draft,
  { applications }: Subject,
  sleepAfter: number,
): Record<string, unknown> {
  const maxVariable = `${upperSnakeCase(name)}_${SETTINGS.maxContainers.variable}`;
  const maxContainers = commonOrVar(applications, maxVariable, ({ maxInstances }) => maxInstances);
  const idleTime = formatDuration(Math.min(sleepAfter, 7 * DAY));
  const byMode: Record<Mode, Partial<Record<SettingKey, unknown>>> = {
    autoscale: {
      minContainers: 0,
      maxContainers,
      scaleDownIdleTime: idleTime,
      targetConnectionsPerContainer: SETTINGS.maxConnectionsPerContainer.default,
    },
    session: { minContainers: 0, maxContainers, sessionTtl: idleTime },
    shared: { maxContainers },
  };
  const own = { routingMode: mode, ...byMode[mode], maxConnectionsPerContainer: MOST_CONNECTIONS };
  // A var with a setting's name is the owner's, or another fleet's, and would also reach this one.
  const claimed = SETTING_KEYS.filter((key) => {
    const { variable } = SETTINGS[key];
    return (
      !(key in own) &&
      (draft.varReads.named.has(variable) ||
        draft.allScopes.some(({ vars }) => vars?.[variable] !== undefined))
    );
  });
  const defaults = claimed.map((key) => [key, formatSetting(key, SETTINGS[key].default)]);
  return Object.fromEntries([...Object.entries(own), ...defaults].filter(([, value]) => value !== undefined));
}
