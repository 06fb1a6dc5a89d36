import { readdirSync, readFileSync, readlinkSync } from "node:fs";

const LISTENING = "0A";

/** Where these processes accept TCP connections. IPv6 addresses stay in the kernel's hex. Linux only. */
export function listeningAddresses(pids: number[]): string[] {
  const open = new Set(pids.flatMap(openFiles));
  return ["tcp", "tcp6"]
    .flatMap((table) => readFileSync(`/proc/net/${table}`, "utf8").split("\n"))
    .map((row) => row.trim().split(/\s+/))
    .filter((fields) => fields[3] === LISTENING && open.has(`socket:[${fields[9]}]`))
    .map((fields) => fields[1]?.split(":")[0] ?? "")
    .map((hex) => (hex.length === 8 ? Buffer.from(hex, "hex").reverse().join(".") : hex));
}

function openFiles(pid: number): string[] {
  return readdirSync(`/proc/${pid}/fd`).flatMap((descriptor) => {
    try {
      return [readlinkSync(`/proc/${pid}/fd/${descriptor}`)];
    } catch {
      return [];
    }
  });
}
