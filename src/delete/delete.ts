// `fleetctl delete`: plan, ask, drain, then remove the applications, the Worker and the saved target.
import type { ProjectArgs } from "../project/locate.ts";
import { FleetError } from "../protocol/errors.ts";
import type { Deployed, EndpointArgs } from "../target/deployed.ts";
import { removeTarget } from "../target/saved.ts";
import { confirmByName } from "../ui/confirm.ts";
import type { Output } from "../ui/output.ts";
import { reporterFor } from "../ui/reporter.ts";
import { drainFleets, openFleets, stopFleets } from "./drain.ts";
import { hasWork, leftText, planText, resultText } from "./output.ts";
import { type Plan, planDeletion } from "./plan.ts";

interface DeleteOptions extends ProjectArgs, EndpointArgs {
  name: string | undefined;
  dryRun: boolean;
  force: boolean;
  wholeWorker: boolean;
  yes: boolean | undefined;
  timeout: number;
}

export async function deleteWorker(
  options: DeleteOptions,
  output: Output,
  signal: AbortSignal,
): Promise<void> {
  const { dryRun, force, wholeWorker, timeout } = options;
  const { deployed, plan, fleets } = await output.progress("Looking at the account", async () => {
    const planned = await planDeletion(options, signal);
    return { ...planned, fleets: await openFleets(planned.deployed, planned.plan, options, signal) };
  });
  const result = { dryRun, ...plan };
  if (!hasWork(plan)) return output.result(result, () => resultText(plan));
  const text = planText(plan, fleets?.stats ?? [], force);
  if (dryRun)
    return output.result(result, () =>
      [text, leftText(plan), "Dry run: nothing was changed."].filter(Boolean).join("\n"),
    );

  output.note(text);
  if (plan.extras.length > 0 && !wholeWorker) {
    throw new FleetError(
      "usage",
      `Nothing was deleted, because ${plan.worker} serves more than a fleet: ${plan.extras.join("; ")}.`,
      "Pass --whole-worker to delete all of that, or stop only the containers with `fleetctl scale --max 0`.",
    );
  }
  if (!options.yes)
    await confirmByName(`Deleting ${plan.worker} cannot be undone.`, plan.worker, output, signal);
  if (fleets) await (force ? stopFleets : drainFleets)(fleets, { output, signal, timeout });
  await remove(deployed, plan, options, output, signal);
  output.result(result, () => resultText(plan));
}

/**
 * The order lets a second run find whatever the first has left: only the Worker's namespaces tie an application to
 * it, and the saved target may be all that knows the account.
 */
async function remove(
  { project, remote }: Deployed,
  plan: Plan,
  { wholeWorker, yes }: DeleteOptions,
  output: Output,
  signal: AbortSignal,
): Promise<void> {
  const reporter = reporterFor(output, yes, signal);
  const account_id = remote.account;
  const left = [
    ...plan.applications.map(({ name }) => `the container application ${name}`),
    ...(plan.hasWorker ? [`the Worker ${plan.worker}`] : []),
  ];
  const done = (): void => reporter.done(`Deleted ${left.shift()}.`);
  try {
    // A 404 means that an earlier attempt got through.
    for (const { id } of plan.applications) {
      await remote.find(`delete ${left[0]}`, (sdk, options) =>
        sdk.containers.applications.delete(id, { account_id }, options),
      );
      done();
    }
    if (plan.hasWorker) {
      // Without `force`, Cloudflare refuses if another Worker has come to depend on it since the plan was made.
      await remote.find(`delete ${left[0]}`, (sdk, options) =>
        sdk.workers.scripts.delete(plan.worker, { account_id, force: wholeWorker }, options),
      );
      done();
    }
  } catch (cause) {
    if (!(cause instanceof FleetError)) throw cause;
    const hint = [cause.hint, "Running this again finishes the job."].filter(Boolean).join(" ");
    throw new FleetError(cause.code, `${cause.message}\nStill to delete: ${left.join("; ")}.`, hint, {
      cause,
    });
  }
  if (plan.savedTarget) removeTarget(project, "deployed");
}
