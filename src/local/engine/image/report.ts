// What `dev` says about the lines of a Dockerfile that it does not follow.

import path from "node:path";
import { displayPath } from "../../../project/locate.ts";
import type { Build } from "../types.ts";
import type { Entry, SkippedStep, Stage, Step } from "./stage.ts";

const LONGEST_STEP = 70;
const MOST_STEPS = 6;
/** These bring in tools and packages, which a developer's machine usually has. */
const INSTALLS =
  /^(\w+=\S* )*(\S*\/)?(apt(-get)?|apk|dnf|yum|corepack|update-ca-certificates|(npm|pnpm|bun) (ci|i|install|add|prune|cache|fetch|config)|yarn( install| cache| config|$| --)|(python3? -m )?(pip3?|venv)|uv (sync|pip|venv)|poetry (install|config)|pipenv (install|sync)|gem|bundle (install|config)|go mod|composer install)(?![\w-])/;
const SYSTEM_PACKAGES = /^(\w+=\S* )*(apt(-get)?|apk|dnf|yum)\s/;
const GO_BUILD = /\bgo (?:build|install)\b(?:.* (\.[\w./-]*|[\w./-]+\.go)(?= |$))?/;

type Missing = Extract<Entry, { kind: "missing" }>;

export class Report {
  readonly #stage: Stage;
  readonly #build: Build;
  readonly #missing: Missing[];

  /** `has` says whether a path of the image exists after all. */
  constructor(stage: Stage, build: Build, has: (imagePath: string) => boolean) {
    this.#stage = stage;
    this.#build = build;
    this.#missing = stage.entries.filter(
      (entry): entry is Missing => entry.kind === "missing" && !has(entry.imagePath),
    );
  }

  /** What an app that starts may still get wrong: a build that is stale or absent. */
  get notice(): string | undefined {
    const builds = this.#stage.skipped.filter(({ text }) => !INSTALLS.test(text));
    const absent = this.#missing.filter(({ expectedAt }) => expectedAt !== undefined);
    return this.#describe(
      absent,
      builds,
      "Run such steps yourself, also after an edit, or use --engine docker.",
    );
  }

  /** What may be why an app did not start. */
  get advice(): string | undefined {
    const steps = this.#stage.skipped.filter(({ text }) => !SYSTEM_PACKAGES.test(text));
    const fix =
      this.#goRun() ??
      'Run such steps yourself, name what starts the app with --command "…", or use --engine docker.';
    return this.#describe(this.#missing, steps.length > 0 ? steps : this.#stage.skipped, fix);
  }

  /** Whether a step should have built something at this path. An installed program may be on this machine too. */
  lacks(imagePath: string): boolean {
    return this.#missing.some((entry) => entry.imagePath === imagePath && !entry.isInstalled);
  }

  /** Such as: app/Dockerfile:1 (`FROM httpd`). */
  name({ line, text }: Step): string {
    const short = text.length > LONGEST_STEP ? `${text.slice(0, LONGEST_STEP)}…` : text;
    return `${displayPath(this.#build.file ?? path.join(this.#build.context, "Dockerfile"))}:${line} (\`${short}\`)`;
  }

  #describe(missing: Missing[], skipped: SkippedStep[], fix: string): string | undefined {
    if (missing.length + skipped.length === 0) return undefined;
    const absent = missing.slice(0, MOST_STEPS).map(({ step, source, expectedAt }) => {
      const what =
        expectedAt === undefined
          ? `${source}, which only a build of the image has`
          : `${displayPath(expectedAt)}, which does not exist`;
      return `${this.name(step)} needs ${what}.`;
    });
    const lines = [...Map.groupBy(skipped, ({ line }) => line)]
      .map(([line, parts]) => ({ line, text: parts.map(({ text }) => text).join("; ") }))
      .sort((a, b) => a.line - b.line);
    const steps = lines.slice(-MOST_STEPS);
    const more = lines.length > steps.length ? ` and ${lines.length - steps.length} earlier steps` : "";
    const list = steps.map((step) => this.name(step)).join(", ") + more;
    return [...absent, ...(steps.length > 0 ? [`\`dev\` does not run ${list}.`] : []), fix].join(" ");
  }

  /** A Go binary is often built outside the project, so running that step by hand would not help. */
  #goRun(): string | undefined {
    for (const { text, folder = this.#build.context } of this.#stage.skipped) {
      const build = GO_BUILD.exec(text.replace(/ -o[ =]\S+/, ""));
      const enter = displayPath(folder) === "." ? "" : `cd ${displayPath(folder)} && `;
      if (build) return `Pass --command "${enter}go run ${build[1] ?? "."}", or use --engine docker.`;
    }
    return undefined;
  }
}
