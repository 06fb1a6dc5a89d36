import { readFileSync } from "node:fs";
import path from "node:path";
import { packageRoot } from "../project/package-root.ts";
import { APP, COORDINATOR, type ObjectBinding } from "./names.ts";

/** Templates are working code, so that they can be linted. `replacements` swaps literal text in them. */
export function readTemplate(file: string, replacements: Record<string, string> = {}): string {
  const text = readFileSync(path.join(packageRoot(), "templates", file), "utf8").replaceAll("\r\n", "\n");
  return Object.entries(replacements).reduce((result, [from, to]) => result.split(from).join(to), text);
}

/** The module that declares the fleet, under the names that were free. */
export function fleetModule(
  file: string,
  app: ObjectBinding,
  coordinator: ObjectBinding,
  port: number,
): string {
  const alias = coordinator.class_name === COORDINATOR.class_name ? "" : ` as ${coordinator.class_name}`;
  const option = coordinator.name === COORDINATOR.name ? "" : `, coordinator: "${coordinator.name}"`;
  return readTemplate(file, {
    [`{ ${COORDINATOR.class_name} }`]: `{ ${COORDINATOR.class_name}${alias} }`,
    [`class ${APP.class_name} `]: `class ${app.class_name} `,
    [`"${APP.name}"`]: `"${app.name}"${option}`,
    8080: String(port),
  });
}
