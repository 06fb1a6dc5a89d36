import type { Unstable_RawConfig, Unstable_RawEnvironment } from "wrangler";
import type { KeyPath, Value } from "../project/edit/format.ts";
import { formatOf } from "../project/edit/index.ts";
import type { Project } from "../project/locate.ts";
import { findVarReads, type VarReads } from "../project/source/var-reads.ts";
import { Changes } from "./changes.ts";

export type RawConfig = Unstable_RawConfig;
export type Scope = Unstable_RawEnvironment;

/** Lines that init could not safely add itself. */
export interface ManualStep {
  /** Completes "Add ...". */
  where: string;
  lines: string[];
}

/** The project as it was, and what the steps of `init` have so far decided to do to it. */
export class Draft {
  readonly project: Project;
  /** The config before any change, as written: all environments, and no defaults. */
  readonly config: RawConfig;
  readonly changes: Changes;
  readonly warnings: string[];
  readonly manualSteps: ManualStep[];
  /** The parts of the config that get the fleet. */
  readonly editedScopes: Set<Scope>;
  /** Environments that inherit a key would each make the same edit of it. */
  readonly #edits: Set<string>;
  /** The package.json of the template's app, if init is adding an app that has one. */
  appManifestFile: string | undefined;
  #varReads: VarReads | undefined;

  constructor(project: Project, config: RawConfig, parent?: Draft) {
    this.project = project;
    this.config = config;
    this.changes = parent?.changes ?? new Changes();
    this.warnings = parent?.warnings ?? [];
    this.manualSteps = parent?.manualSteps ?? [];
    this.editedScopes = (parent?.editedScopes ?? new Set<Scope>()).add(this.scope);
    this.#edits = parent ? parent.#edits : new Set();
  }

  /** The same draft, for steps that give another environment the fleet. */
  inEnvironment(env: string | undefined): Draft {
    return new Draft({ ...this.project, env }, this.config, this);
  }

  /** The part of the config that gets the fleet. */
  get scope(): Scope {
    return this.project.env === undefined ? this.config : (this.config.env?.[this.project.env] ?? {});
  }

  get scopePath(): KeyPath {
    return this.project.env === undefined ? [] : ["env", this.project.env];
  }

  /** The top level, then every environment. */
  get allScopes(): Scope[] {
    return [this.config, ...Object.values(this.config.env ?? {})];
  }

  /** Such as "the top level and staging". */
  nameScopes(scopes: Scope[]): string {
    const environments = Object.entries(this.config.env ?? {});
    const names = scopes.map(
      (scope) => environments.find(([, each]) => each === scope)?.[0] ?? "the top level",
    );
    return new Intl.ListFormat("en").format(names);
  }

  /** The vars that the owner's code reads. A project without an entry has no code that is given any. */
  get varReads(): VarReads {
    this.#varReads ??= this.allScopes.some(({ main }) => main !== undefined)
      ? findVarReads(this.project.root, this.inherited("main").value)
      : { named: new Map(), whole: undefined };
    return this.#varReads;
  }

  /** The effective value of an inherited key, and the path where it is set or should be added. */
  inherited<Key extends keyof Scope>(key: Key): { value: Scope[Key]; path: KeyPath } {
    return this.scope[key] === undefined && this.config[key] !== undefined
      ? { value: this.config[key], path: [key] }
      : { value: this.scope[key], path: [...this.scopePath, key] };
  }

  set(path: KeyPath, value: Value, file: string = this.project.configPath): void {
    const edit = JSON.stringify([file, path, value]);
    if (this.#edits.has(edit)) return;
    this.#edits.add(edit);
    this.changes.edit(file, (text) => formatOf(file).set(text, path, value));
  }
}
