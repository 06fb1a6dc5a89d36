// Background jobs, and the sessions that they belong to. An app that lists its jobs' ids says exactly which have
// ended. One that gives only a number leaves that open, and the oldest are then taken to have ended first.

export interface Job {
  session: string | null;
  id?: string | undefined;
}

export interface Jobs {
  count: number;
  /** Every session that may still have a job. */
  sessions: string[];
  /** The jobs that are believed to run, oldest first. Older releases did not store it. */
  running?: Job[];
}

/** What a probe found. */
export interface JobCount {
  count: number;
  ids?: string[] | undefined;
  /** Jobs that were accepted after the probe began, so that the app may not have counted them. */
  acceptedSince: number;
}

export const NO_JOBS: Jobs = { count: 0, sessions: [] };

function runningOf({ running, sessions }: Jobs): Job[] {
  return running ?? sessions.map((session) => ({ session }));
}

function last<T>(items: T[], count: number): T[] {
  return items.slice(Math.max(0, items.length - count));
}

/** `most` bounds the lists, which are stored. */
export function withJob(jobs: Jobs, job: Job, most: number): Jobs {
  const others = jobs.sessions.filter((session) => session !== job.session);
  return {
    count: jobs.count + 1,
    sessions: last(job.session === null ? others : [...others, job.session], most),
    running: last([...runningOf(jobs), job], most),
  };
}

export function recounted(jobs: Jobs, { count, ids, acceptedSince }: JobCount): Jobs {
  if (count + acceptedSince === 0) return NO_JOBS;
  const before = runningOf(jobs);
  const uncounted = last(before, acceptedSince);
  const counted = before.slice(0, before.length - uncounted.length);
  const listed = new Set(ids);
  const isKnown = ({ id }: Job): boolean => ids !== undefined && id !== undefined;
  const confirmed = counted.filter((job) => isKnown(job) && listed.has(job.id as string));
  const guessed = last(
    counted.filter((job) => !isKnown(job)),
    Math.max(0, count - confirmed.length),
  );
  const running = [...guessed, ...confirmed, ...uncounted];
  const isExact = ids !== undefined && confirmed.length >= count;
  const sessions = jobs.sessions.filter(
    (session) => !isExact || running.some((job) => job.session === session),
  );
  return { count: count + acceptedSince, sessions, running };
}

export function isProbablyDone(jobs: Jobs, session: string): boolean {
  return jobs.sessions.includes(session) && !runningOf(jobs).some((job) => job.session === session);
}

/** Its jobs still count as load. */
export function withoutSession(jobs: Jobs, session: string): Jobs {
  if (!jobs.sessions.includes(session)) return jobs;
  return {
    count: jobs.count,
    sessions: jobs.sessions.filter((other) => other !== session),
    running: runningOf(jobs).map((job) => (job.session === session ? { ...job, session: null } : job)),
  };
}
