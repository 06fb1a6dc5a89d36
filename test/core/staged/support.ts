import { MINUTE, SECOND } from "../../../src/protocol/duration.ts";

export const GATE = { minRequests: 50, timeout: 10 * MINUTE };

export const stagingOf = (fleet) => fleet.stats().staging;
export const outcomesOf = (fleet) => stagingOf(fleet).reports.map(({ outcome }) => outcome);
export const steer = (fleet, action, more = {}) => fleet.operate("rollout", { action, ...more });
export const imagesOf = (fleet, clients) =>
  clients.map(({ container }) => fleet.platform.starts.find(({ id }) => id === container).image);

/** Returns when the canary has passed, about nine seconds into the first step. */
export function stage(fleet, image, steps, stepTime = null, gate = null) {
  fleet.deployInSteps(image, { steps, stepTime, gate });
  fleet.until(() => stagingOf(fleet).state !== "starting");
  fleet.run(9 * SECOND);
}

let sessions = 0;

/** Fifty a second, by default each of a new session. */
export function sendRequests(fleet, count, session = () => `new-${++sessions}`) {
  const clients = Array.from({ length: count }, (_, sent) => {
    const client = fleet.send(session(), "request", sent % 2);
    fleet.run(20);
    return client;
  });
  fleet.until(() => clients.every(({ state }) => state === "closed"));
  return clients;
}

export const shareOf = (fleet, image) =>
  imagesOf(fleet, sendRequests(fleet, 100)).filter((each) => each === image).length;
