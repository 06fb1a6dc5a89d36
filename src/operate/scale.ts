import type { ChalkInstance } from "chalk";
import type { ScaleRequest, ScaleResult, SettingChange } from "../protocol/admin.ts";
import { formatSetting, isSettingKey, SETTINGS } from "../protocol/settings.ts";
import { plural } from "../protocol/words.ts";
import { type Column, table } from "../ui/table.ts";
import { plain } from "../ui/text.ts";
import { countServing, type Operation, waitForReady } from "./wait.ts";

export async function scale(request: ScaleRequest, operation: Operation): Promise<void> {
  const { client, output, name } = operation;
  const result = await client.scale(request);
  output.note(`${result.dryRun ? "Dry run for" : "Scaling"} ${name}.`);
  // The change is already made, so print it now, even if the wait then fails.
  output.result(result, (style) => describeScale(result, style));
  const { routingMode } = result.after;
  for (const key of Object.keys(request.set ?? {}).filter(isSettingKey)) {
    const { flag, unusedIn } = SETTINGS[key];
    const why = unusedIn?.[routingMode];
    if (why) output.warn(`--${flag} has no effect in ${routingMode} mode, ${why}.`);
  }
  if (!operation.wait || result.dryRun) return;
  const stats = await waitForReady(operation, result.containers.after, ({ target }) => target.containers);
  output.note(`${plural(countServing(stats), "container")} ready.`);
}

function describeScale({ changes, containers, dryRun }: ScaleResult, style: ChalkInstance): string {
  if (changes.length === 0) return "Nothing to change: the settings are so already.";
  const columns: Column<SettingChange>[] = [
    { title: "SETTING", cell: ({ key }) => SETTINGS[key].variable },
    {
      title: "BEFORE",
      cell: ({ key, before, sourceBefore }) => plain(`${formatSetting(key, before)} (${sourceBefore})`),
    },
    {
      title: "AFTER",
      cell: ({ key, after, sourceAfter }) =>
        style.bold(plain(`${formatSetting(key, after)} (${sourceAfter})`)),
    },
  ];
  const known = changes.filter(({ key }) => isSettingKey(key));
  const { before, after } = containers;
  const size = before === after ? `${after}, as before` : `${before} → ${after}`;
  return [
    ...table(columns, known, style),
    `Containers: ${size}${after < before ? ", as the surplus empties" : ""}.`,
    ...(dryRun ? ["Dry run: nothing was changed."] : []),
  ].join("\n");
}
