// Finds or installs the programs that the checks need, and says at the end which ones they went without.
import { existsSync, rmSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import type { TestProject } from "vitest/node";
import { CHECKOUT } from "../../support/links.ts";

interface Tool {
  /** A command that succeeds if the tool is there. */
  check: string[];
  conda?: string[];
  debian: string[];
}

const TOOLS = {
  curl: { check: ["curl", "--version"], conda: ["curl"], debian: ["curl"] },
  nginx: { check: ["nginx", "-v"], conda: ["nginx"], debian: ["nginx"] },
  chromium: { check: ["chromium", "--version"], debian: ["chromium"] },
  fastapi: {
    check: ["sh", "-c", "uvicorn --version && python3 -c 'import fastapi, multipart, websockets'"],
    conda: ["fastapi", "uvicorn", "websockets", "python-multipart"],
    debian: ["uvicorn", "python3-fastapi", "python3-websockets", "python3-multipart"],
  },
  django: {
    check: ["sh", "-c", "gunicorn --version && python3 -c 'import django'"],
    conda: ["django", "gunicorn"],
    debian: ["gunicorn", "python3-django"],
  },
} satisfies Record<string, Tool>;

export type ToolName = keyof typeof TOOLS;

/** The PATH that has the tool, or why there is none. */
export type Found = { PATH: string } | { missing: string };

const CACHE = path.join(CHECKOUT, "node_modules/.cache/apps");
const DEBIAN_FOLDERS = "/usr/bin:/usr/sbin";

const run = ([program, ...args]: string[], env = {}) => execa(program, args, { env, reject: false });

async function provide(name: string, { check, conda, debian }: Tool): Promise<Found> {
  const prefix = path.join(CACHE, name);
  const { PATH } = process.env;
  async function find() {
    const installed = existsSync(prefix) ? [`${prefix}/bin:${PATH}`] : [];
    for (const candidate of [PATH, ...installed, `${DEBIAN_FOLDERS}:${PATH}`]) {
      if (!(await run(check, { PATH: candidate })).failed) return { PATH: candidate };
    }
  }
  const found = await find();
  if (found) return found;

  // micromamba comes first, because it changes nothing outside this checkout.
  const micromamba = ["micromamba", "create", "--yes", "--prefix", prefix, "--override-channels"];
  const installers = [
    conda && [[...micromamba, "--channel", "conda-forge", ...conda]],
    process.getuid?.() === 0 && [
      ["apt-get", "update"],
      ["apt-get", "install", "--yes", "--no-install-recommends", ...debian],
    ],
  ].filter(Boolean);
  const failures = [];
  for (const commands of installers) {
    rmSync(prefix, { recursive: true, force: true });
    const [[installer]] = commands;
    console.error(`Installing ${name} with ${installer}.`);
    const results = [];
    for (const command of commands) results.push(await run(command, { DEBIAN_FRONTEND: "noninteractive" }));
    const installed = await find();
    if (installed) return installed;
    const { code, failed, stderr } = results.at(-1);
    if (code === "ENOENT") failures.push(`There is no ${installer}.`);
    else if (failed) failures.push(`${installer} failed: ${stderr.trim().split("\n").at(-1)}`);
    else failures.push(`\`${check.join(" ")}\` fails after the install with ${installer}.`);
  }
  return { missing: [...failures, `On Debian, run: sudo apt-get install ${debian.join(" ")}`].join(" ") };
}

export default async function setup(project: TestProject) {
  const tools: Record<string, Found> = {};
  for (const [name, tool] of Object.entries(TOOLS)) tools[name] = await provide(name, tool);
  project.provide("tools", tools);
  return () => {
    for (const [name, found] of Object.entries(tools)) {
      if ("missing" in found) console.error(`Skipped the checks that need ${name}. ${found.missing}`);
    }
  };
}
