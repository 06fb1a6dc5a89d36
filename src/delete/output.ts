// The plan and the result of `delete`, as text.
import type { FleetStats } from "../protocol/stats.ts";
import { plural } from "../protocol/words.ts";
import { describeWork } from "../ui/summary.ts";
import { plain } from "../ui/text.ts";
import type { Plan } from "./plan.ts";

function section(title: string, items: string[]): string[] {
  return items.length === 0 ? [] : [plain(title), ...items.map((item) => `  - ${plain(item)}`)];
}

export function hasWork({ hasWorker, applications, savedTarget }: Plan): boolean {
  return hasWorker || applications.length > 0 || savedTarget !== null;
}

/** `fleets` has those that could be reached. */
export function planText(plan: Plan, fleets: FleetStats[], force: boolean): string {
  const { worker, classes, applications } = plan;
  const data = classes.length > 0 ? ` and all the data of its Durable Objects (${classes.join(", ")})` : "";
  const drains = fleets.map(({ fleet, containers }) => {
    const has = `${plural(containers.length, "container")} with ${describeWork(containers)}`;
    return force
      ? `Stop the fleet ${fleet} at once, cutting what is open: it has ${has}.`
      : `Drain the fleet ${fleet}, which has ${has}.`;
  });
  const isBlind = force && fleets.length === 0 && applications.length > 0;
  return [
    ...section(`Plan for ${worker}, in the account ${plan.account}:`, [
      ...(isBlind ? ["Cut whatever is open, since no fleet can be reached to drain it."] : drains),
      ...applications.map(({ name }) => `Delete the container application ${name}.`),
      ...(plan.hasWorker ? [`Delete the Worker ${worker}, with its secrets, its routes${data}.`] : []),
      ...plan.domains.map((domain) => `Remove its custom domain ${domain}.`),
      ...(plan.savedTarget ? [`Delete ${plan.savedTarget}, which has its URL and tokens.`] : []),
    ]),
    ...section(`Besides a fleet, ${worker} serves:`, plan.extras),
  ].join("\n");
}

export function leftText({ left: { images, applications, stores } }: Plan): string {
  return [
    ...section(
      "Images stay in the registry. `npx wrangler containers images delete IMAGE` deletes one:",
      images ?? [],
    ),
    ...(images === null
      ? ["Its images stay, and could not be listed. Try `npx wrangler containers images list`."]
      : []),
    ...section(
      "These container applications have no Worker, and may still be billed. `npx wrangler containers delete ID` deletes one:",
      applications.map(({ name, id }) => `${name} (${id})`),
    ),
    ...section("The storage that it used stays:", stores),
  ].join("\n");
}

export function resultText(plan: Plan): string {
  const { worker, hasWorker, applications, savedTarget, account } = plan;
  const parts = [
    ...(hasWorker ? [`the Worker ${worker}`] : []),
    ...(applications.length > 0 ? [plural(applications.length, "container application")] : []),
    ...(savedTarget ? [savedTarget] : []),
  ];
  const opening = hasWork(plan)
    ? `Deleted ${new Intl.ListFormat("en-GB").format(parts)}.`
    : `The account ${account} has no Worker ${worker}, and there is nothing to delete.`;
  return [plain(opening), leftText(plan)].filter(Boolean).join("\n");
}
