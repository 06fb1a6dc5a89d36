import type { Exit, Version } from "../../../src/core/messages.ts";
import type { Clock } from "./clock.ts";

/** An image's name says how it behaves, up to the first dash. Any other name is a good app. */
export type Flaw = "crashing" | "hanging" | "erroring" | "flaky" | "stubborn";

export function versionOf(image: string, workerVersion = `worker-${image}`): Version {
  return { id: image, launch: { image, env: {}, labels: { image }, enableInternet: true }, workerVersion };
}

export const canStart = (image: string) => !/^(crashing|hanging)/.test(image);

/** A running container. */
export class Process {
  readonly id: string;
  readonly image: string;
  readonly listensAt: number;
  jobs = 0;
  /** Those of its jobs that end by themselves. */
  readonly jobIds = new Set<string>();
  isFrozen = false;
  /** Its probes get 503. */
  isUnready = false;
  /** Its 503s do not say how many jobs it has. */
  hasErrorPage = false;
  /** Whether it has left a request without an answer for ever. */
  hasHung = false;
  /** When it last sent anything. */
  spokeAt = 0;
  isSignalled = false;
  /** How many requests it has answered. A `flaky` image fails every fifth. */
  answered = 0;
  /** How it answers requests, whatever its probes say. */
  answers: "well" | "500" | "501" | "never" | "hangs";

  constructor(id: string, image: string, listensAt: number) {
    this.id = id;
    this.image = image;
    this.listensAt = listensAt;
    this.answers = this.has("erroring") ? "500" : "well";
  }

  has(flaw: Flaw) {
    return this.image.startsWith(flaw);
  }
}

/** Stands in for Cloudflare Containers. */
export class Platform {
  readonly running = new Map<string, Process>();
  /** Every start that was asked for. */
  readonly starts: { id: string; image: string; at: number }[] = [];
  startTime = 1000;
  /** Starts are refused while this many run. */
  capacity = Infinity;
  /** Every app's probes get 503, and none becomes ready. */
  isDatabaseDown = false;
  /** Whether apps give the ids of their jobs. */
  listsJobs = false;
  peak = 0;
  readonly #clock: Clock;
  readonly #onExit: (id: string, exit: Exit) => void;

  constructor(clock: Clock, onExit: (id: string, exit: Exit) => void) {
    this.#clock = clock;
    this.#onExit = onExit;
  }

  start(id: string, image: string) {
    this.starts.push({ id, image, at: this.#clock.now });
    if (this.running.size >= this.capacity) {
      const message = "there is no container instance that can be provided to this durable object";
      this.#clock.after(50, () => this.#onExit(id, { cause: "refused", code: null, message }));
      return;
    }
    const process = new Process(id, image, canStart(image) ? this.#clock.now + this.startTime : Infinity);
    this.running.set(id, process);
    this.peak = Math.max(this.peak, this.running.size);
    if (process.has("crashing")) this.#clock.after(200, () => this.exit(id, 3));
  }

  terminate(id: string) {
    const process = this.running.get(id);
    if (process === undefined) return;
    process.isSignalled = true;
    if (!process.isFrozen && !process.has("stubborn")) this.#clock.after(100, () => this.exit(id, 0));
  }

  exit(id: string, code: number | null, byPlatform = false) {
    const exit = { cause: "crashed", code, message: `exit code ${code}`, byPlatform } as const;
    if (this.running.delete(id)) this.#onExit(id, exit);
  }
}
