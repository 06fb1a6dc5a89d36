// What the Worker's entry needs for an adopted class: its exports, and the route of the admin path.
import { displayPath } from "../../project/locate.ts";
import { findRoutePlace, handlerRoute } from "../code/admin-route.ts";
import { exportLine, routeLine, routeStep } from "../code/entry.ts";
import type { Draft } from "../draft.ts";
import { COORDINATOR } from "../names.ts";
import { addImport } from "./edits.ts";
import type { FleetModule } from "./fleet-module.ts";
import type { Sources } from "./sources.ts";
import type { Subject } from "./subject.ts";

export function connectEntry(
  draft: Draft,
  sources: Sources,
  subject: Subject,
  { file, fleets }: FleetModule,
): void {
  const { entryFile, classFile, fleetClass, coordinator, isFirstFleet } = subject;
  const from = sources.specifier(entryFile, file);
  // Any fleet answers the admin path for all of them.
  if (isFirstFleet) addAdminRoute(draft, sources, entryFile, fleets[0]?.variable ?? "", from);
  const words = sources.words();
  const alias = coordinator.class_name === COORDINATOR.class_name ? "" : ` as ${coordinator.class_name}`;
  const lines = [
    // The Durable Objects learn of a fleet by loading its module.
    !fleets.some(({ variable }) => words.has(variable)) && `import ${from};`,
    classFile !== entryFile && exportLine([fleetClass.class_name], sources.specifier(entryFile, classFile)),
    isFirstFleet && exportLine([COORDINATOR.class_name + alias], '"cf-fleetctl/worker"'),
  ].filter((line) => line !== false);
  if (lines.length > 0)
    sources.append(entryFile, `\n\n${lines.map((line) => sources.get(entryFile).styled(line)).join("\n")}`);
}

function addAdminRoute(draft: Draft, sources: Sources, file: string, fleet: string, from: string): void {
  const entry = sources.get(file);
  const { program, text } = entry;
  const styled = (code: string): string => entry.styled(code);
  const place = findRoutePlace(program, text, fleet);
  if (!place) {
    draft.manualSteps.push(
      {
        where: `to the imports of ${displayPath(file)}`,
        lines: [styled(`import { ${fleet} } from ${from};`)],
      },
      routeStep(styled(handlerRoute(fleet, "request"))),
    );
    return;
  }
  sources.edit(file, () => [
    { start: place.offset, end: place.offset, text: routeLine(place, text, styled) },
  ]);
  sources.edit(file, (module) => addImport(module, [fleet], from));
}
