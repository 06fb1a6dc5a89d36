import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import path from "node:path";
import { displayPath, findWranglerProject } from "../project/locate.ts";
import { portablePath } from "./changes.ts";
import type { Draft } from "./draft.ts";
import { repositoryRoot } from "./package/manifest.ts";
import type { PackageManager } from "./package/package-manager.ts";

export const WORKFLOW_SECRETS = ["CLOUDFLARE_API_TOKEN", "CLOUDFLARE_ACCOUNT_ID", "FLEETCTL_TOKEN"];
const ACCESS_SECRETS = ["CLOUDFLARE_ACCESS_CLIENT_ID", "CLOUDFLARE_ACCESS_CLIENT_SECRET"];

const SET_UP: Record<string, string[]> = {
  pnpm: ["- run: corepack enable"],
  yarn: ["- run: corepack enable"],
  bun: ["- uses: oven-sh/setup-bun@v2"],
};

/** A GitHub workflow that deploys behind the gate on every push to the default branch. `folder` holds package.json. */
export function addWorkflow(draft: Draft, folder: string, manager: PackageManager, hasBuild: boolean): void {
  const { root, configPath, env } = draft.project;
  const top = repositoryRoot(root) ?? root;
  const name = ["deploy", draft.config.name ?? "fleet", env].filter(Boolean).join("-");
  // Naming the config would switch off the redirect that a framework's build leaves.
  const isDefault =
    findWranglerProject({ env: "" }, root)?.configPath === configPath || !existsSync(configPath);
  const options = [
    ...(folder === root ? [] : ["--cwd", portablePath(folder, root)]),
    ...(isDefault ? [] : ["--config", path.basename(configPath)]),
  ];
  const lines = [
    `name: ${scalar(name)}`,
    "",
    "on:",
    "  push:",
    `    branches: [${scalar(defaultBranch(top))}]`,
    "  workflow_dispatch:",
    "",
    "permissions:",
    "  contents: read",
    "",
    "# One deploy at a time, and never cancelled halfway through its gate.",
    "concurrency:",
    `  group: ${scalar(name)}`,
    "  cancel-in-progress: false",
    "",
    "jobs:",
    "  deploy:",
    "    runs-on: ubuntu-latest",
    "    timeout-minutes: 45",
    ...(folder === top
      ? []
      : ["    defaults:", "      run:", `        working-directory: ${scalar(portablePath(top, folder))}`]),
    // In the environment, a framework's build sees it too.
    ...(env === undefined ? [] : ["    env:", `      CLOUDFLARE_ENV: ${JSON.stringify(env)}`]),
    "    steps:",
    ...[
      "- uses: actions/checkout@v5",
      "- uses: actions/setup-node@v6",
      "  with:",
      "    node-version: 24",
      ...(SET_UP[manager.name] ?? []),
      `- run: ${manager.frozen}`,
      ...(hasBuild ? [`- run: ${manager.name} run build`] : []),
      `- run: ${scalar([manager.exec, "fleetctl", "deploy", "--gate", "--strict", ...options.map(shellWord)].join(" "))}`,
      "  env:",
      ...WORKFLOW_SECRETS.map(secretLine),
      "    # Needed only if the Worker is behind Cloudflare Access.",
      ...ACCESS_SECRETS.map(secretLine),
    ].map((line) => `      ${line}`),
  ];
  const file = path.join(top, ".github", "workflows", `${name}.yml`);
  const text = `${lines.join("\n")}\n`;
  draft.changes.offer(file, text);
  if (draft.changes.text(file) !== text) {
    draft.warnings.push(`${displayPath(file)} stays as it is. Delete it and run this again for a new one.`);
  }
}

function secretLine(name: string): string {
  return `    ${name}: \${{ secrets.${name} }}`;
}

function defaultBranch(repository: string): string {
  const target = (ref: string): string | undefined =>
    spawnSync("git", ["symbolic-ref", "--short", ref], { cwd: repository, encoding: "utf8" }).stdout?.trim();
  return (
    target("refs/remotes/origin/HEAD")?.replace(/^origin\//, "") ||
    (target("HEAD") === "master" ? "master" : "main")
  );
}

/** JSON strings are YAML too. */
function scalar(text: string): string {
  return /^[a-z][\w ./-]*$/i.test(text) ? text : JSON.stringify(text);
}

export function shellWord(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
