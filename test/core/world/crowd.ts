import type { Client } from "./gateway.ts";
import type { World } from "./world.ts";

export interface CrowdOptions {
  perSecond: number;
  /** For how long requests keep coming. */
  duration: number;
  /** How long the app takes for each. */
  work: number;
  patience: number;
  /**
   * What the fleet sees when a client gives up. `aborts`: its signal aborts. `vanishes`: its Worker stops running.
   * `unnoticed`: nothing, and its request is served for nobody.
   */
  leaving: "aborts" | "vanishes" | "unnoticed";
  /** How often a client that gave up tries again. */
  retries?: number;
  session?: string | undefined;
}

/** Impatient clients. A request is useful only if its answer comes before its client gives up. */
export function sendCrowd(world: World, options: CrowdOptions, isOver = () => false) {
  const { perSecond, duration, work, patience, leaving, retries = 0, session } = options;
  const clients: Client[] = [];
  const isUseful = ({ answer, answeredAt, since }: Client) =>
    answer === 200 && answeredAt - since <= patience;
  const send = (triesLeft: number) => {
    if (isOver()) return;
    const client = world.send(session, "request", clients.length % 2, { work });
    clients.push(client);
    world.clock.after(patience, () => {
      if (leaving === "aborts") client.abort();
      else if (leaving === "vanishes" && client.state === "waiting") client.close();
      if (triesLeft > 0 && !isUseful(client)) send(triesLeft - 1);
    });
  };
  for (let at = 0; at < duration; at += 1000 / perSecond)
    world.clock.after(Math.round(at), () => send(retries));
  return { clients, useful: () => clients.filter(isUseful) };
}

/** Each session starts a job again and again, at such times that the container is never without one. */
export function sendJobs(
  world: World,
  sessions: string[],
  jobTime: number,
  period: number,
  isOver: () => boolean,
) {
  const clients: Client[] = [];
  for (const [index, session] of sessions.entries()) {
    const send = () => {
      if (isOver()) return;
      clients.push(world.send(session, "job", 0, { jobTime }));
      world.clock.after(period, send);
    };
    world.clock.after(Math.round((index * period) / sessions.length), send);
  }
  return clients;
}
