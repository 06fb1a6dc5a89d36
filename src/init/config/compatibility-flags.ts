import { findShortfall } from "../../project/compatibility.ts";
import { APPEND } from "../../project/edit/format.ts";
import type { Draft } from "../draft.ts";

/** Adds flags and keeps the date, because a later date would change much else in the user's Worker. */
export function addCompatibilityFlags(draft: Draft): void {
  const inForce = draft.inherited("compatibility_flags").value ?? [];
  const shortfall = findShortfall({
    compatibility_date: draft.inherited("compatibility_date").value,
    compatibility_flags: inForce,
  });
  if (!shortfall) return;
  const { message, fix, flags } = shortfall;
  if (flags.length === 0) {
    draft.warnings.push(`${message} ${fix} That applies to your own code too, so init has left it to you.`);
    return;
  }
  const keys = [...draft.scopePath, "compatibility_flags"];
  // An environment's list replaces the top level's, which is another Worker's and stays as it is.
  if (draft.scope.compatibility_flags === undefined) draft.set(keys, [...inForce, ...flags]);
  else for (const flag of flags) draft.set([...keys, APPEND], flag);
  const heirs = draft.allScopes.slice(1).filter((scope) => scope.compatibility_flags === undefined);
  const reach =
    draft.scope === draft.config && heirs.length > 0 ? `, also in ${draft.nameScopes(heirs)}` : "";
  draft.warnings.push(
    `${message} So compatibility_flags gains that, which applies to your own code too${reach}.`,
  );
}
