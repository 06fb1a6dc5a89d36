// The package as it reaches a user: from a tarball or a git URL, on an old Node or a current one.
import { cpSync, existsSync, globSync, readdirSync, rmSync } from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { TOOLS } from "../../src/init/package/versions.ts";
import { misplacedPatches } from "../../test/local/wrangler/installed.ts";
import {
  CHECKOUT,
  commitAll,
  currentNode,
  folder,
  installTools,
  machine,
  textAt,
  underDev,
} from "./machine.ts";

const [node20, linters] = await Promise.all([
  installTools("node-20", { node: "20.20.2" }),
  installTools("linters", { publint: "0.3.25", "@arethetypeswrong/cli": "0.18.5" }),
]);
const nodes = { 20: node20, 24: currentNode() };
const author = machine("author", nodes[24], linters);
const [source, packed] = await Promise.all([commitWorkingTree(), pack()]);

async function commitWorkingTree() {
  const repository = folder("source");
  const { stdout } = await author.run(
    { root: CHECKOUT },
    "git ls-files -z --cached --others --exclude-standard",
  );
  for (const file of stdout.split("\0").filter((name) => name && existsSync(path.join(CHECKOUT, name)))) {
    cpSync(path.join(CHECKOUT, file), path.join(repository.root, file));
  }
  await commitAll(author, repository);
  return repository;
}

async function pack() {
  const { root } = folder("tarballs");
  const { stdout } = await author.run(
    { root: CHECKOUT },
    "npm pack --json --ignore-scripts --pack-destination",
    root,
  );
  const [tarball] = JSON.parse(stdout);
  return { ...tarball, path: path.join(root, tarball.filename) };
}

/** Installs the package in an empty folder, from a copy of the tarball or the repository that is then deleted. */
async function installFrom(kind, version) {
  const name = `${kind}-${version}`;
  const user = machine(name, nodes[version]);
  const project = folder(`${name}/app`);
  const origin = path.join(folder(name).root, kind === "git" ? "repository" : packed.filename);
  expect((await user.run(project, "node --version")).stdout).toMatch(new RegExp(`^v${version}\\.`));
  cpSync(kind === "git" ? source.root : packed.path, origin, { recursive: true });
  await user.run(project, "npm install", kind === "git" ? `git+${pathToFileURL(origin)}` : origin);
  rmSync(origin, { recursive: true });
  return { user, project };
}

const greets = async (url) => expect(await textAt(url)).toMatch(/^Hello from container-\d+\n$/);

describe.concurrent("installed in an empty folder", () => {
  test.each([
    ["git", 20],
    ["git", 24],
    ["tarball", 24],
  ])("from %s on Node %i, init, dev, a request and stats work", async (kind, version) => {
    const { user, project } = await installFrom(kind, version);
    await user.run(project, "npm exec --no -- fleetctl init --yes");
    await underDev(user, project, greets);
  });

  test("from a tarball on Node 20, it makes a project that works in a clone elsewhere", async () => {
    const { user, project } = await installFrom("tarball", 20);
    const { stderr } = await user.run(project, "npm exec --no -- fleetctl init --yes");
    expect(stderr).toContain("fetching node@24");
    await underDev(user, project, greets);

    await commitAll(user, project);
    const clone = folder("elsewhere");
    await user.run(clone, "git clone --quiet", project.root, ".");
    rmSync(project.root, { recursive: true });
    const colleague = machine("colleague", nodes[20]);
    colleague.env.FLEETCTL_NO_NODE_DOWNLOAD = "1";
    await colleague.run(clone, "npm ci");
    expect(readdirSync(path.join(clone.root, "node_modules"))).not.toContain("fleetctl");
    await colleague.run(clone, "npm run check");
    expect((await colleague.run(clone, "npm test")).stdout).toMatch(/Tests +1 passed/);
    const dryRun = await colleague.run(
      clone,
      "npm exec --no -- wrangler deploy --dry-run --containers-rollout=none",
    );
    expect(dryRun.all).not.toMatch(/warning/i);
    await underDev(colleague, clone, greets);
    expect((await colleague.run(clone, "git status --porcelain")).stdout).toBe("");
  });
});

describe.concurrent("installed in a Worker's project", () => {
  const MOST_BYTES = 15_000_000;

  test.each(Object.values(TOOLS.wrangler))(
    "it shares wrangler %s, adds at most 15 MB, runs, and stays out of production",
    async (wrangler) => {
      const user = machine(`beside-${wrangler}`, nodes[24]);
      const project = folder(`beside-${wrangler}`, {
        "package.json": { dependencies: { cookie: "1.0.2" }, devDependencies: { wrangler } },
        "wrangler.jsonc": { name: "shop", compatibility_date: "2026-06-01" },
      });
      const bytesOnDisk = async () =>
        Number.parseInt((await user.run(project, "du -sk node_modules")).stdout, 10) * 1024;
      await user.run(project, "npm install");
      const before = await bytesOnDisk();
      await user.run(project, "npm install", packed.path);
      await user.run(project, "npm exec --no -- fleetctl init --yes");
      expect((await bytesOnDisk()) - before).toBeLessThanOrEqual(MOST_BYTES);
      const copies = globSync("**/node_modules/wrangler/package.json", { cwd: project.root });
      expect(copies.map((file) => JSON.parse(project.read(file)).version)).toEqual([wrangler]);
      expect(misplacedPatches(path.join(project.root, "package.json"))).toEqual([]);
      await underDev(user, project, greets);

      // As in a Dockerfile, which copies these two files and no tarball.
      const files = ["package.json", "package-lock.json"].map((file) => [file, project.read(file)]);
      const image = folder(`image-${wrangler}`, Object.fromEntries(files));
      await user.run(image, "npm ci --omit=dev");
      expect(globSync("node_modules/{*,@*/*}/package.json", { cwd: image.root })).toEqual([
        "node_modules/cookie/package.json",
      ]);
    },
  );
});

describe.concurrent("the tarball", () => {
  test("holds only what users need", () => {
    const needed =
      /^(package\.json|README\.md|LICENSE|bin\/.*\.js|dist\/THIRD-PARTY-NOTICES\.txt|dist\/(cli|lib)\/.*\.(js|d\.ts)|templates\/.*)$/;
    expect(packed.files.map((file) => file.path).filter((file) => !needed.test(file))).toEqual([]);
  });

  test("has the licence of each library that the CLI holds", async () => {
    const { stdout } = await author.run(
      source,
      "tar -xzOf",
      packed.path,
      "package/dist/THIRD-PARTY-NOTICES.txt",
    );
    expect(stdout).toMatch(/^cloudflare \S+ \(Apache-2\.0\)\n\nApache License/m);
    expect(stdout).toMatch(/^yoga-layout \S+ \(MIT\)\n\nCopyright .*\n\nPermission is hereby granted/m);
  });

  test("passes publint", async () => {
    expect((await author.run(source, "publint run --strict", packed.path)).all).toContain("All good");
  });

  test("has types that resolve for each export", async () => {
    const { stdout } = await author.run(
      source,
      "attw --ignore-rules cjs-resolves-to-esm --format json",
      packed.path,
    );
    const { entrypoints } = JSON.parse(stdout).analysis;
    for (const name of ["./worker", "./client", "./testing"]) expect(entrypoints[name].hasTypes).toBe(true);
  });
});
