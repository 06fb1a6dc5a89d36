// The images that a config names, under either scheduling policy, and the container that runs one of them.
import { existsSync } from "node:fs";
import path from "node:path";
import type { Draft, Scope } from "../draft.ts";

export type Container = NonNullable<Scope["containers"]>[number];

export type Build = { dockerfile: string; build_context?: string; build_vars?: Record<string, string> };

/** As an entry of a container's `images` has it. */
export type ImageEntry = Build | { image: string };

export interface ConfiguredImage {
  entry: ImageEntry;
  /** The class that runs it. */
  className: string | undefined;
  container: Container;
}

/** The only kind of registry image that the `durable_object` policy takes. */
const PINNED = /^([\w-]+\.)*registry\.cloudflare\.com\/[^:@/]+\/[^:@]+@sha256:[a-f\d]{64}$/;

export function isPinned(image: string): boolean {
  return PINNED.test(image);
}

export function imagesIn(draft: Draft, scope: Scope): ConfiguredImage[] {
  const exported = Object.entries(scope.exports ?? draft.config.exports ?? {});
  return (scope.containers ?? []).flatMap((container) => {
    const { image_build_context, image_vars, images = {} } = container;
    const image = container.image ?? container.configuration?.image;
    const className =
      container.class_name ??
      exported.find(([, entry]) => "container" in entry && entry.container === container.name)?.[0];
    const single = (name: string): ImageEntry =>
      // Wrangler tells the two kinds apart in the same way.
      existsSync(path.resolve(draft.project.root, name))
        ? {
            dockerfile: name,
            ...(image_build_context && { build_context: image_build_context }),
            ...(image_vars && { build_vars: image_vars }),
          }
        : { image: name };
    const entries = image === undefined ? (Object.values(images) as ImageEntry[]) : [single(image)];
    return entries.map((entry) => ({
      entry,
      className,
      container,
    }));
  });
}

/** The Dockerfile's absolute path, or the name in the registry. */
export function locationOf({ project }: Draft, entry: ImageEntry): string {
  return "dockerfile" in entry ? path.resolve(project.root, entry.dockerfile) : entry.image;
}

/**
 * If the fleet runs another class's image in `model`, and that class has a different one in the chosen environment,
 * then that one. Otherwise a fleet copied to staging would run production's image.
 */
export function counterpartImage(draft: Draft, model: Scope, className: string): ImageEntry | undefined {
  const inModel = imagesIn(draft, model);
  const [own, ...more] = inModel.filter((image) => image.className === className);
  if (!own || more.length > 0) return undefined;
  const twins = inModel.filter(({ entry }) => locationOf(draft, entry) === locationOf(draft, own.entry));
  const here = imagesIn(draft, draft.scope).filter((image) =>
    twins.some((twin) => twin.className === image.className),
  );
  const isSame = here.some(({ entry }) => JSON.stringify(entry) === JSON.stringify(own.entry));
  return isSame ? undefined : here[0]?.entry;
}

/** A fleet's entry in `containers`. It keeps what it can of `model`, the fleet's entry in another environment. */
export function containerFor(
  draft: Draft,
  className: string,
  entry: ImageEntry,
  maxInstances: number,
  model?: Container,
): Container {
  const link = model?.name === undefined ? { class_name: className } : { name: model.name };
  if ("dockerfile" in entry || isPinned(entry.image)) {
    const kept = model?.scheduling_policy === "durable_object" ? model : undefined;
    const [name = "app"] = Object.keys(kept?.images ?? {});
    return {
      ...kept,
      ...link,
      scheduling_policy: "durable_object",
      images: { ...kept?.images, [name]: entry },
    };
  }
  draft.warnings.push(
    `Only the deprecated default scheduling policy runs ${entry.image}, so the fleet gets that policy, whose ` +
      "rollouts cut connections. It cannot change after a deploy. For the durable_object policy, give --dockerfile, " +
      "or --image registry.cloudflare.com/ACCOUNT/NAME@sha256:DIGEST.",
  );
  const instanceType = [draft.scope, ...draft.allScopes]
    .flatMap((scope) => imagesIn(draft, scope))
    .find((image) => locationOf(draft, image.entry) === entry.image)?.container.instance_type;
  return { ...link, image: entry.image, instance_type: instanceType, max_instances: maxInstances };
}
