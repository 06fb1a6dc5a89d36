import { execa } from "execa";

const DOCKER_TIMEOUT = 5000;

/** Asks the Docker that wrangler would use. */
export async function dockerAnswers(timeout: number = DOCKER_TIMEOUT): Promise<boolean> {
  const docker = process.env.WRANGLER_DOCKER_BIN ?? "docker";
  const options = { reject: false, stdio: "ignore", timeout } as const;
  return !(await execa(docker, ["info"], options)).failed;
}
