// The package is on no registry, so each project carries a tarball of the fleetctl that set it up.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { gzipSync } from "node:zlib";
import { createTar } from "nanotar";
import { packageRoot } from "../../project/package-root.ts";
import { type Changes, portablePath } from "../changes.ts";

/** Not `vendor`, which means something to Go and which many projects ignore. */
export const VENDOR_FOLDER = "vendored";
/** A tar header's room for a name. */
const LONGEST_NAME = 100;

/** Adds the tarball under `folder`, and returns what package.json there says to depend on it. */
export function vendorPackage(changes: Changes, folder: string): string {
  const { name, version, tar } = packRunningPackage();
  // Package managers cache by path, so other content gets another name.
  const file = `${name}-${version}-${createHash("sha256").update(tar).digest("hex").slice(0, 8)}.tgz`;
  changes.offer(path.join(folder, VENDOR_FOLDER, file), gzipSync(tar));
  changes.offer(
    path.join(folder, VENDOR_FOLDER, ".gitignore"),
    "# Installs need this package, even where tarballs are ignored.\n!*.tgz\n",
  );
  return `file:${VENDOR_FOLDER}/${file}`;
}

/** Builds the same tarball as `npm pack`, but faster and without running a build. */
function packRunningPackage(): { name: string; version: string; tar: Uint8Array } {
  const root = packageRoot();
  const { scripts, devDependencies, ...manifest } = JSON.parse(
    readFileSync(path.join(root, "package.json"), "utf8"),
  );
  const shipped = (manifest.files as string[])
    .flatMap((folder) => readdirSync(path.join(root, folder), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => portablePath(root, path.join(entry.parentPath, entry.name)));
  const files = [
    { name: "package/package.json", data: `${JSON.stringify(manifest, null, 2)}\n` },
    ...["LICENSE", ...shipped.sort()].map((file) => ({
      name: `package/${file}`,
      data: readFileSync(path.join(root, file)),
      attrs: { mode: file === manifest.bin.fleetctl ? "755" : "644" },
    })),
  ];
  const tooLong = files.find(({ name }) => Buffer.byteLength(name) > LONGEST_NAME);
  if (tooLong) throw new Error(`The path ${tooLong.name} is too long for a tarball.`);
  return { name: manifest.name, version: manifest.version, tar: createTar(files, { attrs: { mtime: 0 } }) };
}
