// The platform's deferred code updates: requests get a new version at once, and a Durable Object when it is next
// constructed, so no connection closes. Workerd cannot swap code while it runs. But a version that differs only in its
// vars and images needs no other code, and a wrapper around the bundle can hand those out.
import { isDeepStrictEqual } from "node:util";
import type { Binding, Version } from "./worker.ts";

const CONTROL_PATH = "/stand-in/go-live";
const VALUE_TYPES = ["plain_text", "secret_text", "json", "version_metadata"];

const isValue = ({ type }: Binding) => VALUE_TYPES.includes(type);

/** Gives the version with the wrapper as its main module. */
export function wrapped(version: Version): Version {
  const main = JSON.stringify(`./${version.modules[0].name}`);
  const classes = new Set(
    version.bindings.filter((each) => each.namespace_id).map((each) => each.class_name),
  );
  const source = `import * as bundle from ${main};
export * from ${main};
const firstValues = ${JSON.stringify(version.bindings.filter(isValue).map(({ name }) => name))};
let live;
const envOf = (env) => {
  if (!live) return env;
  live.env ??= { ...Object.fromEntries(Object.entries(env).filter(([name]) => !firstValues.includes(name))), ...live.values };
  return live.env;
};
const deferred = (name) => class extends bundle[name] {
  constructor(ctx, env) {
    if (live?.images[name]) Object.defineProperty(ctx.container, "images", { value: live.images[name] });
    super(ctx, envOf(env));
  }
};
${[...classes].map((name) => `export const ${name} = deferred(${JSON.stringify(name)});`).join("\n")}
export default {
  async fetch(request, env, ctx) {
    if (!request.url.endsWith(${JSON.stringify(CONTROL_PATH)})) return bundle.default.fetch(request, envOf(env), ctx);
    live = await request.json();
    return new Response();
  },
};`;
  return { ...version, modules: [{ name: "stand-in.js", source }, ...version.modules] };
}

export function hasSameCode(a: Version, b: Version): boolean {
  const codeOf = ({ modules, bindings }: Version) => [
    modules,
    bindings.filter((each) => !isValue(each)).toSorted((x, y) => x.name.localeCompare(y.name)),
  ];
  return isDeepStrictEqual(codeOf(a), codeOf(b));
}

export async function goLive(port: number, { id, createdOn, bindings, metadata }: Version): Promise<void> {
  const values = bindings
    .filter(isValue)
    .map(({ name, type, text, json }) => [
      name,
      type === "version_metadata" ? { id, tag: "", timestamp: createdOn } : (text ?? json),
    ]);
  const images = (metadata.containers ?? []).map(({ class_name, images }) => [class_name, images]);
  const body = JSON.stringify({ values: Object.fromEntries(values), images: Object.fromEntries(images) });
  const response = await fetch(`http://127.0.0.1:${port}${CONTROL_PATH}`, { method: "POST", body });
  if (!response.ok) throw new Error(`The wrapper answered ${response.status}.`);
}
