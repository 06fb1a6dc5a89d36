// What `deploy` writes into each Worker version, so that any machine can find its fleet and roll it back.
import * as v from "valibot";

export { NOTE_VAR } from "../protocol/staging.ts";

const Note = v.object({
  /** Identifies one run of `deploy`. A later version that keeps the vars inherits it. */
  id: v.optional(v.string()),
  adminPath: v.optional(v.string()),
  /** What was live before. Cloudflare's own history also counts rollbacks and changed secrets. */
  previous: v.optional(
    v.object({
      version: v.string(),
      /** Applications under the `default` policy, whose image is no part of a Worker version. */
      applications: v.array(
        v.object({ id: v.string(), version: v.number(), maxInstances: v.optional(v.number()) }),
      ),
    }),
  ),
});

export type ReleaseNote = v.InferOutput<typeof Note>;
export type ApplicationSnapshot = NonNullable<ReleaseNote["previous"]>["applications"][number];

/** A version that fleetctl did not deploy has an empty note. */
export function readNote(text: string | undefined): ReleaseNote {
  const result = v.safeParse(v.pipe(v.string(), v.parseJson(), Note), text);
  return result.success ? result.output : {};
}
