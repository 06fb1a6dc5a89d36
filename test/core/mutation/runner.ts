// A test runner for Stryker. Stryker's own runner for Vitest loads the tests afresh for every mutant, and
// leaves all the other mutants' switches in the code. This one does neither, which makes a run affordable.
import { resolve } from "node:path";
import { createContext, Script } from "node:vm";
import { CHOSEN_TESTS, loadSuite, type Test } from "./suite.ts";

/** The calls that Stryker puts into the code, around each mutant. */
const IS_ACTIVE = /stryMutAct_\w+\("(\d+)"\)/g;
const COVERS = /stryCov_\w+\(("[\d",\s]+")\)/g;

/** In milliseconds of CPU time. A test that takes longer is in an endless loop. */
const TEST_TIME_LIMIT = 2000;
const RECENT_KILLERS = 8;
const LONG_SHARE = 0.1;
const ENOUGH_TESTS = 100;
/** Stryker's `TestStatus`. */
const [PASSED, FAILED] = [0, 1];

interface MutantRun {
  activeMutant: { id: string };
  sandboxFileName: string;
  testFilter?: string[];
}

class Runner {
  readonly #state = { active: -1 };
  #file: string | undefined;
  #tests: Test[] = [];
  /** How long each test took when it last passed. */
  readonly #durations: number[] = [];
  /** The tests that killed the latest mutants, and so are likely to kill the next. */
  #killers: number[] = [];

  capabilities() {
    return { reloadEnvironment: false };
  }

  /** Runs the tests without a mutant, and notes which mutants each test reaches. */
  async dryRun() {
    const state = { reached: [] as number[], steps: 0 };
    const mark = (_: string, ids: string) =>
      `(${ids.replace(/"(\d+)"/g, (_, id) => `mutation.reached[${id}] = 1`)}, mutation.steps++)`;
    const suite = await loadSuite(
      (source) => source.replace(IS_ACTIVE, "false").replace(COVERS, mark),
      state,
    );
    const whileLoading = { ...state.reached };
    const tests = suite.map(({ name, run }, id) => {
      Object.assign(state, { reached: [], steps: 0 });
      const startedAt = performance.now();
      const failureMessage = failureOf(run);
      const status = failureMessage === undefined ? PASSED : FAILED;
      const timeSpentMs = performance.now() - startedAt;
      return { id: String(id), name, status, failureMessage, timeSpentMs, ...state };
    });
    return {
      status: "complete",
      tests: tests.map(({ reached: _, ...result }) => result),
      mutantCoverage: { static: whileLoading, perTest: affordableCoverage(tests) },
    };
  }

  async mutantRun({ activeMutant, sandboxFileName, testFilter }: MutantRun) {
    await this.#load(resolve(sandboxFileName));
    this.#state.active = Number(activeMutant.id);
    let nrOfTests = 0;
    for (const id of this.#inOrder(testFilter?.map(Number) ?? [...this.#tests.keys()])) {
      nrOfTests += 1;
      const startedAt = performance.now();
      const failureMessage = withinLimit(() => failureOf(this.#tests[id].run));
      if (failureMessage === undefined) {
        this.#durations[id] = performance.now() - startedAt;
        continue;
      }
      if (failureMessage === null) return { status: "timeout" };
      this.#killers = [...new Set([id, ...this.#killers])].slice(0, RECENT_KILLERS);
      return { status: "killed", killedBy: [String(id)], failureMessage, nrOfTests };
    }
    return { status: "survived", nrOfTests };
  }

  #inOrder(ids: number[]) {
    const quickestFirst = ids.toSorted((a, b) => (this.#durations[a] ?? 0) - (this.#durations[b] ?? 0));
    return new Set([...this.#killers.filter((id) => ids.includes(id)), ...quickestFirst]);
  }

  /** Keeps the mutants of one file, and drops all others. */
  async #load(file: string) {
    if (file === this.#file) return;
    this.#state.active = -1;
    this.#tests = await loadSuite(
      (source, path) =>
        source.replace(COVERS, "0").replace(IS_ACTIVE, path === file ? "(mutation.active === $1)" : "false"),
      this.#state,
    );
    this.#file = file;
  }
}

/** The longest tests take most of the time, so they run only against the mutants that few others reach. */
function affordableCoverage(tests: { id: string; reached: number[]; steps: number }[]) {
  const reachedBy: number[] = [];
  const shortestFirst = tests.toSorted((a, b) => a.steps - b.steps);
  const entries = shortestFirst.map(({ id, reached }, rank) => {
    const isLong = CHOSEN_TESTS === undefined && rank >= tests.length * (1 - LONG_SHARE);
    const mutants = Object.keys(reached)
      .map(Number)
      .filter((mutant) => !isLong || (reachedBy[mutant] ?? 0) < ENOUGH_TESTS);
    for (const mutant of mutants) reachedBy[mutant] = (reachedBy[mutant] ?? 0) + 1;
    return [id, Object.fromEntries(mutants.map((mutant) => [mutant, 1]))];
  });
  return Object.fromEntries(entries);
}

function failureOf(run: () => void) {
  try {
    run();
    return undefined;
  } catch (error) {
    return String(error);
  }
}

const caller = new Script("work()");
const scope = createContext({});

/** Gives null if the time runs out. A machine that is merely busy gets another try with more time. */
function withinLimit<T>(work: () => T, timeout = TEST_TIME_LIMIT): T | null {
  const before = process.cpuUsage();
  try {
    return caller.runInContext(Object.assign(scope, { work }), { timeout });
  } catch {
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000 > 0.9 * TEST_TIME_LIMIT ? null : withinLimit(work, 2 * timeout);
  }
}

export const strykerPlugins = [{ kind: "TestRunner", name: "core", injectableClass: Runner }];
