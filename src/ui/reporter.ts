// How the commands that change a deployed Worker tell their user what is going on.
import { confirm } from "./confirm.ts";
import type { Output } from "./output.ts";
import { plain } from "./text.ts";

export interface Reporter {
  /** Shows `text`, and whatever `work` replaces it with, while `work` runs. */
  stage<T>(text: string, work: (update: (text: string) => void) => Promise<T>): Promise<T>;
  done(text: string): void;
  warn(text: string): void;
  wrangler(line: string): void;
  /** Whether there is a terminal, and no `--yes`. */
  canAsk: boolean;
  /** Throws unless the user accepts `consequence`. */
  confirm(consequence: string): Promise<void>;
}

export function reporterFor(output: Output, yes: boolean | undefined, signal: AbortSignal): Reporter {
  const style = output.noteStyle;
  return {
    stage: (text, work) => output.progress(plain(text), (update) => work((next) => update(plain(next)))),
    done: (text) => output.note(`${style.green("✓")} ${plain(text)}`),
    warn: (text) => output.warn(plain(text)),
    wrangler(line) {
      // A progress bar redraws its line, and only the last drawing matters.
      const shown = line.trimEnd().split("\r").at(-1) ?? "";
      if (shown !== "") output.note(style.dim(`  ${plain(shown.replaceAll("\t", "    "))}`));
    },
    canAsk: output.interactive && !yes,
    confirm: async (consequence) => (yes ? undefined : confirm(plain(consequence), output, signal)),
  };
}
