import { formatDuration } from "../protocol/duration.ts";
import type { Schedule } from "../protocol/stats.ts";
import { describeCron } from "../protocol/weekly.ts";
import { nearMatches, plural } from "../protocol/words.ts";
import type { Target } from "../target/target.ts";
import type { Output } from "../ui/output.ts";
import { describeStanding, scheduleTable } from "../ui/schedules.ts";
import { plain } from "../ui/text.ts";

function describe({ min, cron, duration, timeZone }: Schedule): string {
  return `at least ${plural(min, "container")}, ${describeCron(cron)} for ${formatDuration(duration)} in ${timeZone}`;
}

export async function addSchedule(
  schedule: Schedule,
  { client, name }: Target,
  output: Output,
): Promise<void> {
  const added = await client.addSchedule(schedule);
  output.note(plain(`Scheduling in ${name}.`));
  output.result(added, () =>
    plain(`${added.name} keeps ${describe(added)}: ${describeStanding(added, Date.now())}.`),
  );
}

export async function listSchedules({ client }: Target, output: Output): Promise<void> {
  const { schedules, now } = await client.stats();
  if (schedules.length === 0) output.note("There are no schedules. `fleetctl schedule add` makes one.");
  output.result({ schedules }, (style) =>
    schedules.length > 0 ? scheduleTable(schedules, now, style).join("\n") : "",
  );
}

export async function removeSchedule(name: string, target: Target, output: Output): Promise<void> {
  const { schedules } = await target.client.stats();
  const { removed } = await target.client.removeSchedule({ name });
  output.note(plain(`Removing a schedule from ${target.name}.`));
  output.result({ name, removed }, () => {
    // Print the removed schedule, so that the user can add it again after a mistake.
    const was = schedules.find((schedule) => schedule.name === name);
    if (removed) return plain(`Removed ${name}${was ? `, which kept ${describe(was)}` : ""}.`);
    const near = nearMatches(
      name,
      schedules.map((schedule) => schedule.name),
    );
    return plain(
      `There is no schedule ${name}.${near.length > 0 ? ` Did you mean ${near.join(", ")}?` : ""}`,
    );
  });
}
