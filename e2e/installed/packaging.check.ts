// The package as it reaches a user: from a tarball or a git URL, on an old Node or a current one.
import { cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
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
    const dryRun = await colleague.run(
      clone,
      "npm exec --no -- wrangler deploy --dry-run --containers-rollout=none",
    );
    expect(dryRun.all).not.toMatch(/warning/i);
    await underDev(colleague, clone, greets);
    expect((await colleague.run(clone, "git status --porcelain")).stdout).toBe("");
  });
});

describe.concurrent("the tarball", () => {
  test("holds only what users need", () => {
    const needed =
      /^(package\.json|README\.md|LICENSE|bin\/.*\.js|dist\/THIRD-PARTY-NOTICES\.txt|dist\/(cli|lib)\/.*\.(js|d\.ts)|templates\/.*)$/;
    expect(packed.files.map((file) => file.path).filter((file) => !needed.test(file))).toEqual([]);
  });

  test("passes publint", async () => {
    expect((await author.run(source, "publint run --strict", packed.path)).all).toContain("All good");
  });

  test("has types that resolve for both exports", async () => {
    const { stdout } = await author.run(
      source,
      "attw --ignore-rules cjs-resolves-to-esm --format json",
      packed.path,
    );
    const { entrypoints } = JSON.parse(stdout).analysis;
    for (const name of ["./worker", "./client"]) expect(entrypoints[name].hasTypes).toBe(true);
  });
});
