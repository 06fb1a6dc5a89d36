// From a FleetContainer subclass's fields to the options that its container is started with.
import type { Launch } from "../../core/messages.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { type Env, workerVersionOf } from "../bindings.ts";
import { type DescribedLaunch, type Description, SAMPLE_ID } from "../wire.ts";
import { contractOf } from "./contract.ts";
import type { Fields } from "./fields.ts";
import { readVariables } from "./variables.ts";

export function attached(container: Container | undefined): Container {
  if (container) return container;
  throw new FleetError(
    "invalid_config",
    "The class has no container.",
    "Name it under `containers` in the wrangler config, in each environment. " +
      "If dev.enable_containers is false there, use `fleetctl dev`, or mockContainers in a test.",
  );
}

/** Undefined under the `default` scheduling policy, where the application has the image. */
function imageOf({ image }: Fields, container: Container): string | undefined {
  const images = container.images ?? {};
  const names = Object.keys(images);
  if (image === undefined && names.length <= 1) return Object.values(images)[0];
  if (image !== undefined && Object.hasOwn(images, image)) return images[image];
  throw new FleetError(
    "invalid_config",
    image === undefined
      ? "The class has several images, and names none."
      : `The class has no image ${quote(image)}.`,
    names.length > 0 ? `Set its field \`image\` to one of ${names.join(", ")}.` : "Remove its field `image`.",
  );
}

/** Throws if the class could not run a container. */
export async function launchOf(
  fields: Fields,
  container: Container,
  env: Env,
): Promise<{ launch: DescribedLaunch; warnings: string[] }> {
  const contract = contractOf(fields);
  const image = imageOf(fields, container);
  const ports = Object.fromEntries([
    ["PORT", String(contract.port)],
    ...contract.ports.map((port) => [`PORT_${port}`, String(port)]),
  ]);
  const fixed = { ...ports, FLEET_CONTAINER_ID: fields.containerId };
  const { values, warnings } = await readVariables(fields.envVars, fixed, env);
  const launch = {
    image,
    instance: image === undefined ? undefined : fields.instance,
    entrypoint: fields.entrypoint,
    env: { ...values, ...ports },
    labels: fields.labels,
    enableInternet: fields.enableInternet,
    contract,
  };
  return { launch, warnings };
}

/**
 * A stored launch was read from the sample object, so where it has that one's id it means the container's own.
 * A variable that reads the same in this container's own fields merely looks like the id, and stays.
 */
export async function renamed(launch: Launch, { containerId, envVars }: Fields, env: Env): Promise<Launch> {
  if (!JSON.stringify(launch).includes(SAMPLE_ID)) return launch;
  const sample = new RegExp(`${SAMPLE_ID}(?!\\d)`, "g");
  const copy: Launch = JSON.parse(JSON.stringify(launch), (key, value) =>
    typeof value === "string" && key !== "image" ? value.replace(sample, containerId) : value,
  );
  // The fields may be those of a broken version, which must not keep an older one from starting.
  const own = await readVariables(envVars, {}, env).catch(() => undefined);
  const constants = Object.entries(launch.env).filter(([name, text]) => own?.values[name] === text);
  return { ...copy, env: { ...copy.env, ...Object.fromEntries(constants) } };
}

export async function describeClass(
  fields: Fields,
  container: Container | undefined,
  env: Env,
): Promise<Description> {
  const { launch, warnings } = await launchOf(fields, attached(container), env);
  const ignored = [
    fields.sleepAfter !== undefined &&
      "sleepAfter is ignored. Use SCALE_DOWN_IDLE_TIME (`fleetctl scale --idle`), or SESSION_TTL in session mode.",
    fields.instance !== undefined &&
      launch.instance === undefined &&
      "instance is ignored under the default scheduling policy. Use instance_type in the wrangler config.",
  ].filter((each) => each !== false);
  return { launch, workerVersion: workerVersionOf(env), warnings: [...ignored, ...warnings] };
}
