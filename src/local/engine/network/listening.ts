// Which TCP ports an app listens on. A port that merely answers may belong to any program on the machine.
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { execa } from "execa";

const LISTEN = "0A";

/** The ports of this machine's own network on which the process group that `leader` leads accepts connections. */
export async function listeningPorts(leader: number): Promise<number[]> {
  const ports = process.platform === "linux" ? fromProc(leader) : await fromLsof(leader);
  return [...new Set(ports)];
}

export async function fromLsof(leader: number): Promise<number[]> {
  const args = ["-nP", "-a", "-g", String(leader), "-iTCP", "-sTCP:LISTEN", "-Fn"];
  const { stdout = "" } = await execa("lsof", args, { reject: false });
  return [...stdout.matchAll(/^n.*:(\d+)$/gm)].map(([, port]) => Number(port));
}

function fromProc(leader: number): number[] {
  const open = new Set(groupOf(leader).flatMap(openFiles));
  return ["tcp", "tcp6"]
    .flatMap((table) => orElse("", () => readFileSync(`/proc/net/${table}`, "utf8")).split("\n"))
    .map((row) => row.trim().split(/\s+/))
    .filter((fields) => fields[3] === LISTEN && open.has(`socket:[${fields[9]}]`))
    .map((fields) => Number.parseInt(fields[1]?.split(":")[1] ?? "", 16));
}

function groupOf(leader: number): string[] {
  return readdirSync("/proc").filter((pid) => {
    const stat = /^\d+$/.test(pid) ? orElse("", () => readFileSync(`/proc/${pid}/stat`, "utf8")) : "";
    // The name in brackets may hold anything. After it come the state, the parent and the group.
    return stat.slice(stat.lastIndexOf(")")).split(" ")[3] === String(leader);
  });
}

function openFiles(pid: string): string[] {
  return orElse([], () => readdirSync(`/proc/${pid}/fd`)).map((descriptor) =>
    orElse("", () => readlinkSync(`/proc/${pid}/fd/${descriptor}`)),
  );
}

/** Processes and their files come and go while they are read. */
function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}
