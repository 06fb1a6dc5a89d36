import { createHash, randomBytes } from "node:crypto";
import path from "node:path";
import { execa } from "execa";
import { onTestFinished } from "vitest";
import { makeProject } from "../../support/index.ts";
import { envWith } from "../support/tools.ts";

export const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");

/** Starts curl with none of the user's settings. */
export function spawnCurl(...args: string[]) {
  return execa("curl", ["--disable", "--silent", "--show-error", "--noproxy", "*", ...args], {
    env: envWith("curl"),
    encoding: "buffer",
    stripFinalNewline: false,
    reject: false,
  });
}

/** The last response that curl got. Each header has a list of values. */
export async function curl(...args: string[]) {
  const report = '%{stderr}\n{"status": "%{http_code}", "headers": %{header_json}}';
  const { stdout, stderr, exitCode } = await spawnCurl("--write-out", report, ...args);
  const said = Buffer.from(stderr).toString();
  const { status, headers } = JSON.parse(said.slice(said.indexOf('{"status"')));
  const bytes = Buffer.from(stdout);
  return { exitCode, status: Number(status), headers, bytes, text: bytes.toString() };
}

/** A file of random bytes that lasts as long as the test. */
export function fileOfSize(size: number) {
  const bytes = randomBytes(size);
  const folder = makeProject({ "upload.bin": bytes });
  onTestFinished(folder.remove);
  return { path: path.join(folder.root, "upload.bin"), sha256: sha256(bytes) };
}
