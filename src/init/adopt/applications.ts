// The fleet's container application in each environment, made from the adopted class's own.
import { APPEND, type Value } from "../../project/edit/format.ts";
import { maxInstancesOf } from "../../project/fleets.ts";
import type { InstanceSize } from "../../protocol/stats.ts";
import { declareObjects } from "../config/declarations.ts";
import { type Container, type ImageEntry, imagesIn, isPinned } from "../config/images.ts";
import type { Draft } from "../draft.ts";
import type { ObjectBinding } from "../names.ts";

/** Keys that the `durable_object` policy takes as they are. */
const KEPT = ["observability", "ssh", "authorized_keys", "unsafe"];
/** Keys that the fleet takes over in another form. Its own rollouts replace Cloudflare's. */
const REPLACED = /^(name|class_name|scheduling_policy|image\w*|instance_type|max_instances|rollout_\w+)$/;
const ALIASES: Record<string, string> = { dev: "lite", standard: "standard-1" };

/** The adopted class in one environment. */
export interface Application {
  /** The draft, turned to that environment. */
  draft: Draft;
  container: Container;
  image: ImageEntry;
  bindings: string[];
  instance: InstanceSize;
  maxInstances: number;
}

/** The classes that have a container in any environment. */
export function containerClasses(draft: Draft): string[] {
  return [
    ...new Set(
      draft.allScopes.flatMap((scope) => imagesIn(draft, scope).flatMap(({ className }) => className ?? [])),
    ),
  ];
}

export function findApplications(root: Draft, className: string): Application[] {
  return [undefined, ...Object.keys(root.config.env ?? {})].flatMap((env) => {
    const scope = env === undefined ? root.config : (root.config.env?.[env] ?? {});
    const found = imagesIn(root, scope).find((image) => image.className === className);
    if (!found) return [];
    const draft = root.inEnvironment(env);
    const { container, entry: image } = found;
    const bindings = (draft.scope.durable_objects?.bindings ?? [])
      .filter((binding) => bindsTo(draft, binding, className))
      .map(({ name }) => name);
    const maxInstances = maxInstancesOf({ max_instances: container.max_instances }) ?? 1;
    return [
      {
        draft,
        container,
        image,
        bindings,
        instance: sizeOf(container),
        maxInstances: Math.max(1, maxInstances),
      },
    ];
  });
}

/** A binding with the `script_name` of another Worker leads to that Worker's class. */
export function bindsTo(
  draft: Draft,
  binding: ObjectBinding & { script_name?: string },
  className: string,
): boolean {
  const { name } = draft.config;
  const ownNames = [undefined, name, draft.scope.name, `${name}-${draft.project.env}`];
  return binding.class_name === className && ownNames.includes(binding.script_name);
}

function sizeOf({ instance_type: size = "lite" }: Container): InstanceSize {
  if (typeof size === "string") return ALIASES[size] ?? size;
  return { vcpu: size.vcpu ?? 1, memoryMib: size.memory_mib ?? 3072, diskMb: size.disk_mb ?? 2000 };
}

/** Why the fleet must stay under the `default` scheduling policy, if it must. */
export function whyDefaultPolicy(applications: Application[]): string | undefined {
  for (const { container, image } of applications) {
    if ("image" in image && !isPinned(image.image))
      return `${image.image} is not pinned by digest in Cloudflare's registry`;
    const key = Object.keys(container).find((each) => !KEPT.includes(each) && !REPLACED.test(each));
    if (key !== undefined) return `only that policy takes ${key}`;
  }
  return undefined;
}

/** Adds what the environment lacks. The adopted class's own entry is never changed. True if it set `code_update_strategy`. */
export function declareApplication(
  { draft, container, image }: Application,
  objects: { fleetClass: ObjectBinding; coordinator: ObjectBinding; className: string },
  keepsPolicy: boolean,
): boolean {
  const { fleetClass: fleet, coordinator, className: adopted } = objects;
  const { class_name } = fleet;
  if (!imagesIn(draft, draft.scope).some(({ className }) => className === class_name)) {
    const kept = Object.fromEntries(Object.entries(container).filter(([key]) => KEPT.includes(key)));
    // The default policy takes this from the Worker, and the other does not.
    const logs = draft.inherited("observability").value?.enabled ? { observability: { enabled: true } } : {};
    const { name: _, ...unnamed } = container;
    const entry = keepsPolicy
      ? { ...unnamed, class_name }
      : { class_name, scheduling_policy: "durable_object", images: { app: image }, ...logs, ...kept };
    draft.set([...draft.scopePath, "containers", APPEND], entry as Value);
  }
  return declareObjects(draft, { coordinator, fleets: [fleet] }, [adopted]).defersUpdates;
}

/** The value if every environment has the same one. Otherwise it writes the var in each, and gives nothing. */
export function commonOrVar<T extends Value>(
  applications: Application[],
  variable: string,
  read: (application: Application) => T,
): T | undefined {
  const values = applications.map(read);
  if (new Set(values.map((value) => JSON.stringify(value))).size === 1) return values[0];
  for (const application of applications) {
    const { draft } = application;
    if (draft.scope.vars?.[variable] === undefined)
      draft.set([...draft.scopePath, "vars", variable], read(application));
  }
  return undefined;
}
