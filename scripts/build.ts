// Builds dist/: the CLI and the Worker's library as bundles, the client as plain modules, and the libraries' types.
import { readFile, rm, writeFile } from "node:fs/promises";
import { isBuiltin } from "node:module";
import path from "node:path";
import { build, type Metafile, type Plugin } from "esbuild";
import { execa } from "execa";
import manifest from "../package.json" with { type: "json" };
import { noticesFor } from "./notices.ts";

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

const slimLibraries: Plugin = {
  name: "slim-libraries",
  setup(bundler) {
    bundler.onResolve({ filter: /^string-width$/ }, ({ importer }) =>
      /node_modules.(yargs|cliui)\b/.test(importer)
        ? { path: path.resolve("src/ui/string-width.ts") }
        : undefined,
    );
    // With DEV=true, ink would look for React's developer tools and for its own package.json.
    bundler.onLoad({ filter: /node_modules.ink.build.\w+\.js$/ }, async (file) => ({
      contents: (await readFile(file.path, "utf8")).replaceAll("process.env['DEV']", "undefined"),
    }));
  },
};

/**
 * The CLI holds its libraries, because a bundle starts faster than hundreds of files and leaves out what is not
 * used. So `dependencies` has only what dist/lib imports, and what the CLI loads with `createRequire`.
 */
async function buildCli(): Promise<Metafile> {
  const { metafile } = await build({
    entryPoints: { main: "src/cli/main.ts" },
    outdir: "dist/cli",
    bundle: true,
    splitting: true,
    inject: ["scripts/shared-chunk.ts"],
    format: "esm",
    platform: "node",
    target: "node22",
    mainFields: ["module", "main"],
    // React's development build is slower, and keeps a record of every render for as long as it runs.
    define: { "process.env.NODE_ENV": '"production"' },
    // Names stay, so that a stack trace can be read.
    minifyWhitespace: true,
    lineLimit: 160,
    // Some libraries are CommonJS, and require Node's own modules.
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
    plugins: [lazyBuiltins, slimLibraries],
    metafile: true,
    logLevel: "warning",
  });
  return metafile;
}

/** Vite loads each of a package's modules by itself, so a Worker's tests start much sooner with a bundle. */
async function buildWorkerLibrary(): Promise<Metafile> {
  const { metafile } = await build({
    entryPoints: ["src/worker/index.ts", "src/worker/testing/index.ts"],
    outdir: "dist/lib/worker",
    bundle: true,
    splitting: true,
    format: "esm",
    target: "es2024",
    external: ["cloudflare:*", ...Object.keys(manifest.dependencies)],
    metafile: true,
    logLevel: "warning",
  });
  return metafile;
}

/** One after the other, as both emit src/protocol. */
async function compile(): Promise<void> {
  const tsc = execa({ preferLocal: true, stdio: "inherit" });
  await tsc`tsc -p src/worker --noCheck --emitDeclarationOnly`;
  await tsc`tsc -p src/client --noCheck`;
}

await rm("dist", { recursive: true, force: true });
const [cli, worker] = await Promise.all([buildCli(), buildWorkerLibrary(), compile()]);
await writeFile("dist/THIRD-PARTY-NOTICES.txt", noticesFor([cli, worker]));
