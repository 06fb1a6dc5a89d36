import { execa } from "execa";

const DOCKER_PATIENCE = 5000;

/** Asks the Docker that wrangler would use. */
export async function dockerAnswers(patience: number = DOCKER_PATIENCE): Promise<boolean> {
  const docker = process.env.WRANGLER_DOCKER_BIN ?? "docker";
  const options = { reject: false, stdio: "ignore", timeout: patience } as const;
  return !(await execa(docker, ["info"], options)).failed;
}
