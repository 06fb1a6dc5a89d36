// The source says whether a project has a fleet: the config alone cannot tell ours from a hand-written one.
import { createsFleet, libraryUsers, stringOption } from "../../project/source/fleet-calls.ts";
import { nameOf } from "../../project/source/syntax.ts";
import type { Draft } from "../draft.ts";
import { COORDINATOR, type FleetObjects } from "../names.ts";

export interface FleetSource extends FleetObjects {
  /** The module that calls `createFleet`. */
  file: string;
}

export function findFleet(draft: Draft): FleetSource | undefined {
  const modules = libraryUsers(draft.project.root, draft.inherited("main").value);
  const file = modules.find(({ nodes }) => nodes.some(createsFleet))?.file;
  if (file === undefined) return undefined;

  const nodes = modules.flatMap((module) => module.nodes);
  const option = (name: string): string[] =>
    nodes.filter(createsFleet).flatMap((call) => stringOption(call, name) ?? []);
  const configured = draft.allScopes.flatMap((scope) => scope.durable_objects?.bindings ?? []);
  const classOf = (name: string): string | undefined =>
    configured.find((binding) => binding.name === name)?.class_name;
  const subclasses = nodes.flatMap((node) =>
    node.type === "ClassDeclaration" && nameOf(node.superClass) === "FleetContainer"
      ? (nameOf(node.id) ?? [])
      : [],
  );
  const coordinator = option("coordinator")[0] ?? COORDINATOR.name;
  return {
    file,
    coordinator: { name: coordinator, class_name: classOf(coordinator) ?? COORDINATOR.class_name },
    fleets: [...new Set(option("binding"))].flatMap((name, index) => {
      const className = classOf(name) ?? subclasses[index];
      return className === undefined ? [] : [{ name, class_name: className }];
    }),
  };
}
