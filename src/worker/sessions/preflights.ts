// In `session` mode a CORS preflight names no session, so a spare container answers it.

const MOST_ANSWERS = 200;
const QUESTION_HEADERS = ["origin", "access-control-request-method", "access-control-request-headers"];

export function isPreflight({ method, headers }: Request): boolean {
  return method === "OPTIONS" && headers.has("origin") && headers.has("access-control-request-method");
}

function questionOf({ url, headers }: Request): string {
  return JSON.stringify([url.split("?")[0], ...QUESTION_HEADERS.map((name) => headers.get(name))]);
}

/** The app's latest answers. A fleet at its maximum has no spare, and its sessions must still make calls. */
export class PreflightAnswers {
  readonly #answers = new Map<string, ResponseInit>();

  remember(request: Request, { ok, status, headers }: Response): void {
    if (!ok) return;
    const question = questionOf(request);
    const kept = [...headers].filter(([name]) => name.startsWith("access-control-") || name === "vary");
    this.#answers.delete(question);
    this.#answers.set(question, { status, headers: kept });
    if (this.#answers.size > MOST_ANSWERS) this.#answers.delete(this.#answers.keys().next().value as string);
  }

  recall(request: Request): Response | undefined {
    const answer = isPreflight(request) ? this.#answers.get(questionOf(request)) : undefined;
    return answer && new Response(null, answer);
  }
}
