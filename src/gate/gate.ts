// `fleetctl gate`, on whichever fleet is the target.
import type { Verdict } from "../core/gate/gate.ts";
import { requireProject } from "../project/locate.ts";
import { EXIT_CODES, FleetError, messageWithHint } from "../protocol/errors.ts";
import { readHeaders } from "../target/headers.ts";
import { connect, type Target, type TargetArgs } from "../target/target.ts";
import type { Reporter } from "../ui/reporter.ts";
import { type GateSettings, unmeasured } from "./report.ts";
import { type Watch, watchGate } from "./watch.ts";

export async function runGate(
  args: TargetArgs,
  { conditions, window, fleet, timeout }: GateSettings & { timeout: number },
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Verdict> {
  try {
    const target = await connect(args, signal);
    const platform =
      conditions.expectVersion === undefined ? undefined : platformOf(target, args, reporter, signal);
    const rules = {
      conditionsOf: () => conditions,
      window,
      timeout,
      fleet,
      platform,
      isAfterDeploy: conditions.expectVersion !== undefined,
      headers: readHeaders(args),
    };
    return await reporter.stage(`Checking ${target.name}`, (onProgress) =>
      watchGate({ ...rules, client: target.client, onProgress }, signal),
    );
  } catch (error) {
    // No fleet, no token or no login: whichever it is, nothing was measured.
    if (!(error instanceof FleetError) || EXIT_CODES[error.code] !== EXIT_CODES.failed) throw error;
    return unmeasured(messageWithHint(error), window);
  }
}

/** Under the `default` policy, only the account knows which image a container runs. Few need it, so it loads late. */
function platformOf(
  { kind }: Target,
  args: TargetArgs,
  reporter: Reporter,
  signal: AbortSignal,
): Watch["platform"] {
  async function open(): Promise<Watch["platform"]> {
    if (kind === "url") reporter.warn("With --url, the platform's own rollout of images is not checked.");
    if (kind !== "deployed") return undefined;
    const [{ followPlatform }, { openDeployed }] = await Promise.all([
      import("../cloudflare/applications.ts"),
      import("../target/deployed.ts"),
    ]);
    return followPlatform((await openDeployed(requireProject(args), signal)).remote);
  }
  let follow: ReturnType<typeof open> | undefined;
  return async (answering) => {
    follow ??= open();
    return (await follow)?.(answering);
  };
}
