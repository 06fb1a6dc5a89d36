// From a FleetContainer subclass's fields to the options that its container is started with.
import type { Launch } from "../../core/messages.ts";
import { FleetError, quote } from "../../protocol/errors.ts";
import { type Env, workerVersionOf } from "../bindings.ts";
import { isTokenVariable } from "../tokens.ts";
import { type DescribedLaunch, type Description, SAMPLE_ID } from "../wire.ts";
import { contractOf } from "./contract.ts";
import type { Fields } from "./fleet-container.ts";

export function attached(container: Container | undefined): Container {
  if (container) return container;
  throw new FleetError(
    "invalid_config",
    "The class has no container.",
    "Name it under `containers` in the wrangler config, in each environment.",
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

export function launchOf(fields: Fields, container: Container, env: Env): DescribedLaunch {
  const contract = contractOf(fields);
  const variables = Object.entries(fields.envVars)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]): [string, string] => [name, String(value)])
    .filter(([name, value]) => !isTokenVariable(name, value, env));
  const image = imageOf(fields, container);
  return {
    image,
    instance: image === undefined ? undefined : fields.instance,
    entrypoint: fields.entrypoint,
    env: Object.fromEntries([
      ...variables,
      ["PORT", String(contract.port)],
      ...contract.ports.map((port) => [`PORT_${port}`, String(port)]),
    ]),
    labels: fields.labels,
    enableInternet: fields.enableInternet,
    contract,
  };
}

/** A stored launch was read from the sample object, so where it has that one's id it means the container's own. */
export function renamed(launch: Launch, containerId: string): Launch {
  const sample = new RegExp(`${SAMPLE_ID}(?!\\d)`, "g");
  return JSON.parse(JSON.stringify(launch), (key, value) =>
    typeof value === "string" && key !== "image" ? value.replace(sample, containerId) : value,
  );
}

/** Throws if the class could not run a container. */
export function describeClass(fields: Fields, container: Container | undefined, env: Env): Description {
  const launch = launchOf(fields, attached(container), env);
  const withheld = Object.keys(fields.envVars).filter(
    (name) => fields.envVars[name] !== undefined && !(name in launch.env),
  );
  const warnings = [
    fields.sleepAfter !== undefined &&
      "sleepAfter is ignored. Use SCALE_DOWN_IDLE_TIME (`fleetctl scale --idle`), or SESSION_TTL in session mode.",
    fields.instance !== undefined &&
      launch.instance === undefined &&
      "instance is ignored under the default scheduling policy. Use instance_type in the wrangler config.",
    withheld.length > 0 &&
      `envVars has a token of the fleet, which no container gets: ${withheld.join(", ")}.`,
  ];
  return { launch, workerVersion: workerVersionOf(env), warnings: warnings.filter((each) => each !== false) };
}
