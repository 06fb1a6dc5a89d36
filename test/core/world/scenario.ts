import { onTestFinished } from "vitest";
import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";
import type { SettingsInput } from "../../../src/protocol/settings.ts";
import type { Kind } from "./gateway.ts";
import { must } from "./invariants.ts";
import { checkForLeaks } from "./rest.ts";
import { World, type WorldOptions } from "./world.ts";

/** Long enough for what has just happened to be reported. */
const MOMENT = 100;

/** A world with the verbs that tests are written in. The invariants are checked all along. */
export class Scenario extends World {
  #sessions = 0;

  /** Gives how long it took. */
  until(condition: () => unknown, within = 5 * MINUTE) {
    const since = this.now;
    while (!condition()) {
      must(this.now - since < within, "it happens in time", String(condition));
      this.run(this.now - since < 10 * SECOND ? 10 : 100);
    }
    return this.now - since;
  }

  /** Sends all at once, and waits until each is served or turned away. */
  burst(count: number, kind: Kind = "websocket", session?: (n: number) => string | undefined) {
    const clients = this.sendMany(count, kind, session);
    this.until(() => clients.every(({ state }) => state !== "waiting"));
    this.run(MOMENT);
    return clients;
  }

  sendMany(
    count: number,
    kind: Kind = "websocket",
    session = (_: number): string | undefined => `s${++this.#sessions}`,
  ) {
    return Array.from({ length: count }, (_, n) => this.send(session(n), kind));
  }

  connect(session: string | undefined, kind: Kind = "websocket") {
    return this.burst(1, kind, () => session)[0];
  }

  oneByOne(count: number, kind: Kind = "websocket") {
    return Array.from({ length: count }, () => this.burst(1, kind)[0]);
  }

  close(clients: Iterable<{ close(): void }>) {
    for (const client of [...clients]) client.close();
    this.run(MOMENT);
  }

  clientsOn(id: string) {
    return [...this.object(id).clients.values()];
  }

  running() {
    return [...this.platform.running.keys()];
  }

  images() {
    return [...this.platform.running.values()].map(({ image }) => image);
  }

  /** The true number of connections on each running container, oldest first. */
  loads() {
    return this.running().map((id) => this.object(id).clients.size);
  }

  process(id: string) {
    const { process } = this.object(id);
    if (process === undefined) throw new Error(`${id} is not running`);
    return process;
  }

  container(id: string) {
    return this.stats().containers.find((container) => container.id === id);
  }

  untilReady(count: number) {
    return this.until(() => this.stats().counts.ready === count && this.stats().totalContainers === count);
  }
}

/** A fleet that nothing has been deployed to. The test ends with a check for leaks. */
export function emptyFleet(vars: SettingsInput = {}, options?: WorldOptions) {
  const fleet = new Scenario(vars, options);
  // With a full queue to empty, the check can outlast the default limit on a loaded machine.
  onTestFinished(() => checkForLeaks(fleet), 2 * MINUTE);
  return fleet;
}

/** A fleet on the image `v1`, at its minimum, whose containers have run for a while. */
export function startFleet(vars: SettingsInput = {}, options?: WorldOptions) {
  const fleet = emptyFleet(vars, options);
  fleet.deploy("v1");
  fleet.untilReady(fleet.stats().target.containers);
  fleet.run(6000);
  return fleet;
}

export const statesOf = (clients: { state: string }[]) => [...new Set(clients.map(({ state }) => state))];
export const containersOf = (clients: { container: string | undefined }[]) => [
  ...new Set(clients.map(({ container }) => container)),
];
