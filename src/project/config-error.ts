// Wrangler gives a line for a syntax error only. For a bad value it names the key, which is looked up here.
import { readFileSync } from "node:fs";
import path from "node:path";
import { stripVTControlCharacters } from "node:util";
import { FleetError, messageOf } from "../protocol/errors.ts";
import { isTable, type KeyPath } from "./edit/format.ts";
import { formatOf } from "./edit/index.ts";
import { lineAt } from "./edit/text.ts";
import { withWrangler } from "./wrangler-library.ts";

interface ParseError {
  text: string;
  location?: { file?: string; line: number };
  notes: { text: string }[];
}

/** Wrangler uses a container's values before it checks their types, and passes on what Node says to that. */
const NODE_TYPE_ERROR =
  /The "paths?(\[\d+\])?" argument must be|Cannot read properties of|Cannot use 'in' operator/;

/** What wrangler's reader threw for `configPath`, as `file:line: cause` for each mistake. */
export function configError(configPath: string, error: unknown): FleetError {
  const lines = stripVTControlCharacters(describe(configPath, error)).split("\n");
  const readable = lines.filter((line) => !NODE_TYPE_ERROR.test(line));
  const mended = readable.length < lines.length ? [...readable, ...containerMistakes(configPath)] : [];
  const causes = (mended.length > 0 ? mended : lines).join("\n");
  return new FleetError("invalid_config", causes, "Mend the config and run this again.", { cause: error });
}

function describe(configPath: string, error: unknown): string {
  const [, invalidFile, report] = /^Processing (.*) configuration:\n(.*)$/s.exec(messageOf(error)) ?? [];
  if (invalidFile !== undefined && report !== undefined) return mistakes(invalidFile, report, []).join("\n");
  const { text = messageOf(error), location, notes = [] } = error as Partial<ParseError>;
  const file = path.relative(".", location?.file ?? configPath);
  // The JSON parser's causes are names such as "CommaExpected".
  const cause = /^\w+$/.test(text) ? text.replace(/\B[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`) : text;
  const sentences = [cause, ...notes.map((note) => note.text)].map(sentence);
  return `${file}${location ? `:${location.line}` : ""}: ${sentences.join(" ")}`;
}

function containerMistakes(configPath: string): string[] {
  const { rawConfig } = withWrangler((wrangler) =>
    wrangler.experimental_readRawConfig({ config: configPath }),
  );
  const text = new TextDecoder().decode(readFileSync(configPath));
  const at = (keys: KeyPath, cause: string): string =>
    `${path.relative(".", configPath)}:${lineAt(text, formatOf(configPath).offsetOf(text, keys) ?? 0)}: ${cause}`;
  const scopes = [
    { keys: [], containers: rawConfig.containers },
    ...Object.entries(rawConfig.env ?? {}).map(([name, scope]) => ({
      keys: ["env", name],
      containers: scope?.containers,
    })),
  ];
  return scopes.flatMap(({ keys, containers }) =>
    (Array.isArray(containers) ? containers : []).flatMap((container: unknown, index) => {
      const entry = [...keys, "containers", index];
      if (!isTable(container))
        return at(entry, `A container cannot be ${JSON.stringify(container)}. It must be an object.`);
      const { image } = container;
      if (image === undefined || typeof image === "string") return [];
      const example =
        isTable(image) && typeof image.dockerfile === "string" ? image.dockerfile : "./Dockerfile";
      return at(
        [...entry, "image"],
        `"containers.image" cannot be ${JSON.stringify(image)}. ` +
          `It must be the path of a Dockerfile, such as ${JSON.stringify(example)}, or an image in a registry.`,
      );
    }),
  );
}

/** `report` is a list of bullets, in which an environment's mistakes are a list of their own. */
function mistakes(file: string, report: string, scope: KeyPath): string[] {
  const bullets = report.replace(/^ {2}/gm, "").split(/^- /m).slice(1);
  return bullets.flatMap((bullet) => {
    const [, env, inner] = /^"env\.(.*?)" environment configuration\n(.*)/s.exec(bullet) ?? [];
    if (env !== undefined && inner !== undefined) return mistakes(file, inner, ["env", env]);
    // What follows a blank line is general advice.
    const cause = (bullet.split("\n\n")[0] ?? "").replace(/\n\s*(- )?/g, " ");
    const line = lineOfKey(file, cause, scope);
    return `${file}${line === undefined ? "" : `:${line}`}: ${sentence(cause)}`;
  });
}

/** The line of the first key that `cause` quotes and the file has. */
function lineOfKey(file: string, cause: string, scope: KeyPath): number | undefined {
  const text = new TextDecoder().decode(readFileSync(file));
  const offsetOf = (keys: KeyPath): number | undefined => formatOf(file).offsetOf(text, keys);
  const scopeOffset = offsetOf(scope);
  const offsets = [...cause.matchAll(/"([\w$.[\]-]+)"/g)].map(([, quoted = ""]) => {
    const keys = (quoted.match(/[^.[\]]+/g) ?? []).map((key) => (/^\d+$/.test(key) ? Number(key) : key));
    return offsetOf(keys[0] === "env" ? keys : [...scope, ...keys]);
  });
  const offset = offsets.find((candidate) => candidate !== scopeOffset) ?? scopeOffset;
  return offset === undefined ? undefined : lineAt(text, offset);
}

function sentence(text: string): string {
  return text.trim().replace(/\.?$/, ".");
}
