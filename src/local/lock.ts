import { once } from "node:events";
import { rmSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import path from "node:path";
import type { Project } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import { privateFolder, projectKey, readTarget } from "../target/saved.ts";
import { linkTarget } from "./links.ts";
import { tryConnect } from "./net.ts";

/**
 * Makes this the project's only `dev`, and returns a function that unlocks it. The lock is a link to
 * a socket in `socketFolder`: unlike a pid, a socket that answers proves that its owner lives.
 */
export async function lockProject(project: Project, socketFolder: string): Promise<() => void> {
  const link = path.join(privateFolder(project), `${projectKey(project)}.dev.lock`);
  const socket = path.join(socketFolder, "lock.sock");
  const server = createServer((client) => client.destroy()).unref();
  await once(server.listen(socket), "listening");
  try {
    while (!tryLink(socket, link)) await clearIfStale(project, link);
  } catch (error) {
    server.close();
    throw error;
  }
  return () => {
    rmSync(link, { force: true });
    server.close();
  };
}

function tryLink(target: string, link: string): boolean {
  try {
    symlinkSync(target, link);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}

async function clearIfStale(project: Project, link: string): Promise<void> {
  const holder = linkTarget(link);
  const answer = holder === undefined ? undefined : await tryConnect({ path: holder });
  if (!answer) {
    if (linkTarget(link) === holder) rmSync(link, { force: true });
    return;
  }
  answer.destroy();
  const { pid, url } = readTarget(project, "dev") ?? {};
  throw new FleetError(
    "failed",
    `\`fleetctl dev\` is already running in this project${pid && url ? `, at ${url} (pid ${pid})` : ""}.`,
    "Use that one, or stop it first.",
  );
}
