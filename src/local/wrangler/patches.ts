// What `dev` needs of wrangler, and wrangler has no setting for. Its source is changed as it is read, in memory and
// in that process alone. Tests check that each patch finds its place at both ends of wrangler's range.

export interface Patch {
  /** The end of the file's path. */
  file: string;
  find: string;
  replace: string;
}

const CLI = "/wrangler-dist/cli.js";

/** Local workerd's compressor buffers the whole body, which breaks streaming, so these patches bypass it. */
const STREAMING: Patch[] = [
  {
    // An answer goes out as the app encoded it, if the client accepts that.
    file: "/workers/core/entry.worker.js",
    find: "let desiredEncoding, identityDisallowed = !1;",
    replace: `if (contentEncoding === null || encodings.some((each) => each.coding === contentEncoding && each.weight > 0)) return response;
      let desiredEncoding, identityDisallowed = !1;`,
  },
  {
    // Wrangler decodes every page and encodes it again, even with no live-reload script to add.
    file: "/wrangler-dist/ProxyWorker.js",
    find: "if (isHtmlResponse(res)) {",
    replace: "if (proxyData.liveReload && isHtmlResponse(res)) {",
  },
];

/** The app is always told that gzip is welcome, so its answer must be decoded for a client that names no encoding. */
const DECODE_FOR_CURL: Patch = {
  file: "/workers/core/entry.worker.js",
  find: "response = ensureAcceptableEncoding(clientAcceptEncoding, response)",
  replace: 'response = ensureAcceptableEncoding(clientAcceptEncoding || "identity", response)',
};

/** `--enable-containers` overrules `dev.enable_containers`, except where wrangler looks for the engine. */
const ENABLE_CONTAINERS: Patch = {
  file: CLI,
  find: "const useContainers = config.dev.enable_containers &&",
  replace: "const useContainers =",
};

/** The process engine pulls no image, so it needs no account and no login to a registry. */
const NO_REGISTRY: Patch[] = [
  { file: CLI, find: "await dockerLoginImageRegistry(dockerPath, domain);", replace: "" },
  {
    file: CLI,
    find: "!resolved.dev.remote) await fillOpenAPIConfiguration(config, containersScope);",
    replace: "false);",
  },
  {
    file: CLI,
    find: "const normalizedContainers = await getNormalizedContainerOptions(config, {});",
    replace: "const normalizedContainers = await getNormalizedContainerOptions(config, { dryRun: true });",
  },
];

/** Wrangler reads .dev.vars again when its config changes, so it is given one more file to watch as that. */
function reloadOn(file: string): Patch {
  return {
    file: CLI,
    find: "watchPaths = [fileConfig.configPath];",
    replace: `watchPaths = [fileConfig.configPath, ${JSON.stringify(file)}];`,
  };
}

export function wranglerPatches(options: { pullsImages: boolean; reloadFile: string }): Patch[] {
  return [
    ...STREAMING,
    DECODE_FOR_CURL,
    ENABLE_CONTAINERS,
    reloadOn(options.reloadFile),
    ...(options.pullsImages ? [] : NO_REGISTRY),
  ];
}

/** A module to load before wrangler. It restores NODE_OPTIONS, or a custom build would load it too. */
export function patchingModule(patches: Patch[]): string {
  return `
const fs = require("node:fs");
const patches = ${JSON.stringify(patches)};
const read = fs.readFileSync;
fs.readFileSync = (file, ...rest) => {
  const content = read(file, ...rest);
  const own = patches.filter((patch) => String(file).endsWith(patch.file));
  if (own.length === 0) return content;
  const text = own.reduce((source, { find, replace }) => source.replace(find, () => replace), String(content));
  return typeof content === "string" ? text : Buffer.from(text);
};
process.env.NODE_OPTIONS = ${JSON.stringify(process.env.NODE_OPTIONS ?? "")};
`;
}
