// Builds dist/: the libraries as plain modules with their types, and the CLI as a bundle.
import { readFile, rm, writeFile } from "node:fs/promises";
import { isBuiltin } from "node:module";
import path from "node:path";
import { build, type Plugin } from "esbuild";
import { execa } from "execa";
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
async function buildCli(): Promise<void> {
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
  await writeFile("dist/THIRD-PARTY-NOTICES.txt", noticesFor(metafile));
}

async function buildLibraries(): Promise<void> {
  // One after the other: both emit src/protocol.
  for (const library of ["src/worker", "src/client"]) {
    await execa("tsc", ["-p", library, "--noCheck"], { preferLocal: true, stdio: "inherit" });
  }
}

await rm("dist", { recursive: true, force: true });
await Promise.all([buildCli(), buildLibraries()]);
