// Builds dist/: the two libraries as plain modules with their types, and the CLI as a bundle.
import { rm } from "node:fs/promises";
import { build } from "esbuild";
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

await rm("dist", { recursive: true, force: true });
await Promise.all([
  build({
    entryPoints: { main: "src/cli/main.ts" },
    outdir: "dist/cli",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node22",
    mainFields: ["module", "main"],
    external: Object.keys(manifest.dependencies).filter((name) => !BUNDLED.has(name)),
    // undici is CommonJS and requires Node's own modules.
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
    logLevel: "warning",
  }),
  (async () => {
    // One after the other: both emit src/protocol.
    for (const library of ["src/worker", "src/client"]) {
      await execa("tsc", ["-p", library, "--noCheck"], { preferLocal: true, stdio: "inherit" });
    }
  })(),
]);
