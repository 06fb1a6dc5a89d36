// What a fleet needs in the wrangler config. Only what is missing is added, so a second run adds nothing.

import { APPEND } from "../../project/edit/format.ts";
import { DAY, SECOND } from "../../protocol/duration.ts";
import { SETTINGS } from "../../protocol/settings.ts";
import type { Draft, Scope } from "../draft.ts";
import { bindingNames, type FleetObjects, firstFree, type ObjectBinding } from "../names.ts";
import { declareClasses, ownClasses } from "./classes.ts";
import { type Container, containerFor, counterpartImage, type ImageEntry } from "./images.ts";
import { addSettings } from "./vars.ts";

/** With the longest delay that the platform allows. */
const DEFERRED_UPDATES = { mode: "deferred", max_delay: DAY / SECOND };

export interface Defaults {
  /** Asked for only if no environment has a container to copy, or if the user named it. */
  image: () => ImageEntry;
  isImageNamed?: boolean;
  vars: Record<string, string | number>;
}

export function declareFleet(draft: Draft, { coordinator, fleets }: FleetObjects, defaults: Defaults): void {
  const { scope } = draft;
  let maxContainers = SETTINGS.maxContainers.default;
  if (!isBound(scope, coordinator)) {
    const model = draft.allScopes.find((other) => isBound(other, coordinator));
    maxContainers = addSettings(draft, fleets, model, defaults.vars).maxContainers;
  }
  for (const fleet of fleets) declareContainer(draft, fleet.class_name, defaults, maxContainers);
  declareObjects(draft, { coordinator, fleets });
}

/** `replaced` are the owner's classes whose work the fleets take over. */
export function declareObjects(
  draft: Draft,
  { coordinator, fleets }: FleetObjects,
  replaced: string[] = [],
): { defersUpdates: boolean } {
  const { scope, scopePath } = draft;
  const classNames = [...fleets, coordinator].map((binding) => binding.class_name);
  for (const binding of [...fleets, coordinator]) {
    if (!isBound(scope, binding)) draft.set([...scopePath, "durable_objects", "bindings", APPEND], binding);
  }
  const defersUpdates = !isBound(scope, coordinator) && deferCodeUpdates(draft, [...classNames, ...replaced]);
  declareClasses(draft, classNames);
  declareVersionMetadata(draft);
  return { defersUpdates };
}

function isBound(scope: Scope, { name }: ObjectBinding): boolean {
  return scope.durable_objects?.bindings?.some((binding) => binding.name === name) ?? false;
}

function declareContainer(draft: Draft, className: string, defaults: Defaults, maxContainers: number): void {
  const containerIn = (scope: Scope): Container | undefined => {
    const exported = (scope.exports ?? draft.config.exports)?.[className];
    const linked = exported && "container" in exported ? exported.container : undefined;
    const found = scope.containers?.find((app) =>
      linked ? app.name === linked : app.class_name === className,
    );
    // Application names are account-wide, so each environment takes its own default where it can.
    return found && !linked ? { ...found, name: undefined } : found;
  };
  if (containerIn(draft.scope)) return;
  const model = draft.allScopes.find(containerIn);
  const image =
    model && !defaults.isImageNamed ? counterpartImage(draft, model, className) : defaults.image();
  const copied = model && containerIn(model);
  const container = image ? containerFor(draft, className, image, maxContainers, copied) : copied;
  draft.set([...draft.scopePath, "containers", APPEND], JSON.parse(JSON.stringify(container)));
}

function deferCodeUpdates(draft: Draft, fleetClasses: string[]): boolean {
  const objects = draft.scope.durable_objects;
  if (objects?.code_update_strategy) return false;
  const others = ownClasses(draft).filter((name) => !fleetClasses.includes(name));
  if (others.length === 0) {
    draft.set([...draft.scopePath, "durable_objects", "code_update_strategy"], DEFERRED_UPDATES);
    return true;
  }
  draft.warnings.push(
    "A deploy cuts connections that are still open five minutes later. To allow longer, set " +
      `durable_objects.code_update_strategy to ${JSON.stringify(DEFERRED_UPDATES)}. ` +
      `That would keep ${new Intl.ListFormat("en").format(others)} on old code for as long, so init has left it to you.`,
  );
  return false;
}

function declareVersionMetadata(draft: Draft): void {
  if (draft.scope.version_metadata) return;
  const taken = bindingNames(draft, draft.scope);
  const usual = draft.allScopes.find((scope) => scope.version_metadata)?.version_metadata?.binding;
  const binding = firstFree([usual ?? "CF_VERSION_METADATA"], (name) => taken.includes(name));
  draft.set([...draft.scopePath, "version_metadata"], { binding });
}
