// Chooses the engine and the port before `dev` starts anything.
import { execa } from "execa";
import { dockerAnswers } from "../cloudflare/docker.ts";
import type { WranglerConfig } from "../project/config.ts";
import { FleetError, quote } from "../protocol/errors.ts";
import { listenError } from "./net.ts";

export type EngineName = "process" | "docker";

const DEFAULT_PORT = 8787;

/** Catches a mistyped program before a fleet sets out to start it over and over. */
async function checkCommand(command: string): Promise<void> {
  const program = command.trim().split(/\s/)[0] ?? "";
  // Check only a plain program name, and leave anything else to the shell.
  if (!/^[\w./-]*$/.test(program) || program === "node") return;
  const { stdout } = await execa("/bin/sh", ["-c", 'command -v "$1"', "sh", program], { reject: false });
  if (stdout !== "") return;
  throw new FleetError(
    "usage",
    `The program ${quote(program)} of --command was not found.`,
    'Install it, or name what starts your app, as in --command "node server.js".',
  );
}

export async function chooseEngine(
  { engine, command }: { engine: EngineName | undefined; command: string | undefined },
  config: WranglerConfig,
): Promise<EngineName> {
  if (engine === "docker" && command !== undefined) {
    throw new FleetError("usage", "--command is for the process engine.", "Leave out it or --engine docker.");
  }
  const wanted = command === undefined ? engine : "process";
  if (config.dev.container_engine !== undefined) {
    if (wanted !== "process") return "docker";
    throw new FleetError(
      "invalid_config",
      "dev.container_engine in the wrangler config would overrule the process engine.",
      "Remove it, or use --engine docker.",
    );
  }
  if (command !== undefined) await checkCommand(command);
  if (wanted === "process") return wanted;
  if (await dockerAnswers()) return "docker";
  if (wanted === undefined) return "process";
  throw new FleetError("failed", "Docker does not answer.", "Start it, or use --engine process.");
}

/** The port that was asked for, else wrangler's usual one, else 0 for any. */
export async function choosePort(wanted: number | undefined): Promise<number> {
  const cause = await listenError(wanted ?? DEFAULT_PORT);
  if (cause === undefined) return wanted ?? DEFAULT_PORT;
  if (wanted === undefined) return 0;
  throw new FleetError(
    "failed",
    cause === "EADDRINUSE"
      ? `Port ${wanted} is already in use.`
      : `Cannot listen on port ${wanted}: ${cause}.`,
    "Choose another with --port, or pass --port 0 for any free one.",
  );
}
