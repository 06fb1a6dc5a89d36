// Builds dist/: the two libraries as plain modules with their types, and the CLI as a bundle.
import { rm } from "node:fs/promises";
import { isBuiltin } from "node:module";
import { build, type Plugin } from "esbuild";
import { execa } from "execa";
import manifest from "../package.json" with { type: "json" };

// What every command loads is bundled, because one file starts several times faster than hundreds.
const BUNDLED = new Set([
  "yargs",
  "undici",
  "capnweb",
  "chalk",
  "valibot",
  "jsonc-parser",
  "fastest-levenshtein",
  "fast-string-truncated-width",
]);

// An `import` of one of Node's modules reads all its exports, and so loads what Node had left for later.
const lazyBuiltins: Plugin = {
  name: "lazy-builtins",
  setup(bundler) {
    bundler.onResolve({ filter: /^[a-z]/ }, ({ path }) =>
      isBuiltin(path) ? { path, namespace: "builtin" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "builtin" }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule(${JSON.stringify(path)});`,
    }));
  },
};

await rm("dist", { recursive: true, force: true });
await Promise.all([
  build({
    entryPoints: { main: "src/cli/main.ts" },
    outdir: "dist/cli",
    bundle: true,
    splitting: true,
    inject: ["scripts/shared-chunk.ts"],
    format: "esm",
    platform: "node",
    target: "node22",
    alias: { "string-width": "./src/ui/string-width.ts" },
    mainFields: ["module", "main"],
    external: Object.keys(manifest.dependencies).filter((name) => !BUNDLED.has(name)),
    // undici is CommonJS and requires Node's own modules.
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
    plugins: [lazyBuiltins],
    logLevel: "warning",
  }),
  (async () => {
    // One after the other: both emit src/protocol.
    for (const library of ["src/worker", "src/client"]) {
      await execa("tsc", ["-p", library, "--noCheck"], { preferLocal: true, stdio: "inherit" });
    }
  })(),
]);
