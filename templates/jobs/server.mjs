// POST /jobs?seconds=N starts a job and answers 202. GET /jobs/ID reports on it, and so does a
// WebSocket to that path, at every step. Use one sessionId throughout, to reach the same container.
import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { acceptWebSocket, closeWebSockets } from "./websocket.mjs";

const { PORT = "8080", HOST = "0.0.0.0", FLEET_CONTAINER_ID = "outside a fleet" } = process.env;
const LONGEST_JOB_SECONDS = 3600;
const KEEP_FINISHED_MS = 5 * 60_000;

const jobs = new Map();
const running = new Map();
const updates = new EventEmitter().setMaxListeners(0);

/** Your work goes here. */
async function work(seconds, report) {
  for (let percent = 10; percent <= 100; percent += 10) {
    await sleep(seconds * 100);
    report(percent);
  }
}

function startJob(seconds) {
  const job = { id: randomUUID(), state: "running", percent: 0 };
  const update = (changes) => updates.emit(job.id, Object.assign(job, changes));
  const finished = work(seconds, (percent) => update({ percent }))
    .then(
      () => update({ state: "done" }),
      (error) => update({ state: "failed", error: error.message }),
    )
    .finally(() => {
      running.delete(job.id);
      setTimeout(() => jobs.delete(job.id), KEEP_FINISHED_MS);
    });
  jobs.set(job.id, job);
  running.set(job.id, finished);
  return job;
}

const jobAt = (url) => jobs.get(/^\/jobs\/([\w-]+)/.exec(url)?.[1]);

function answer({ method, url }) {
  const [path, query] = url.split("?");
  if (path === "/") return [200, { container: FLEET_CONTAINER_ID, jobs: running.size }];
  if (path === "/health") return [200, { ok: true }];
  if (path === "/jobs" && method === "POST") {
    const seconds = Number(new URLSearchParams(query).get("seconds") ?? 10);
    if (seconds > 0 && seconds <= LONGEST_JOB_SECONDS) return [202, startJob(seconds)];
    return [400, { error: `seconds must be above 0 and at most ${LONGEST_JOB_SECONDS}` }];
  }
  return jobAt(url) ? [200, jobAt(url)] : [404, { error: "Not found" }];
}

const server = createServer((request, response) => {
  const [status, body] = answer(request);
  // The fleet counts these jobs as load, and does not stop a container that has any.
  response.setHeader("x-fleet-jobs", running.size);
  // With the ids, it also knows whose job has ended, and can move that session off a draining container.
  if (status === 202) response.setHeader("x-fleet-job", body.id);
  else if (request.url === "/health") response.setHeader("x-fleet-job-ids", [...running.keys()].join(","));
  response.writeHead(status, { "content-type": "application/json" });
  response.end(`${JSON.stringify(body)}\n`);
});

server.on("upgrade", (request, socket, head) => {
  socket.on("error", () => socket.destroy());
  const job = jobAt(request.url);
  if (!job) return socket.end("HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n");
  const client = acceptWebSocket(request, socket, head);
  const report = () => {
    client.send(JSON.stringify(job));
    if (job.state !== "running") client.close();
  };
  updates.on(job.id, report);
  client.on("close", () => updates.off(job.id, report));
  report();
});

// The fleet waits for jobs before it sends SIGTERM. The platform may not, but then allows time to finish.
process.on("SIGTERM", async () => {
  while (running.size > 0) await Promise.all(running.values());
  closeWebSockets();
  server.close(() => process.exit(0));
});

// The platform reuses connections and closes them itself. Closing one here can fail a request on its way.
server.keepAliveTimeout = 0;
server.listen(Number(PORT), HOST, () => console.log(`Listening on ${HOST}:${PORT}`));
