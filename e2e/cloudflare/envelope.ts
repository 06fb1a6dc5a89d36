// The shapes in which Cloudflare's API answers: results, pages and refusals.

/** Small, so that a client that reads one page misses something. */
const PAGE_SIZE = 2;

export function refusal(
  status: number,
  code: number,
  message: string,
  headers?: Record<string, string>,
): Response {
  return Response.json(
    { success: false, result: null, messages: [], errors: [{ code, message }] },
    { status, headers },
  );
}

/** Ends the call that is being answered. */
export function refuse(status: number, code: number, message: string): never {
  throw refusal(status, code, message);
}

export function success(result: unknown, more: object = {}): Response {
  return Response.json({ success: true, errors: [], messages: [], result, ...more });
}

export function tokenPage(items: unknown[], query: URLSearchParams, size: number = PAGE_SIZE): Response {
  const from = Number(query.get("page_token"));
  const next_page_token = from + size < items.length ? String(from + size) : undefined;
  return success(items.slice(from, from + size), { result_info: { next_page_token } });
}

/** `wrap` is for a list that is not the whole result. */
export function numberedPage<T>(
  items: T[],
  query: URLSearchParams,
  wrap: (page: T[]) => unknown = (page) => page,
): Response {
  const page = Number(query.get("page") ?? 1);
  const shown = items.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE);
  const result_info = {
    page,
    per_page: PAGE_SIZE,
    count: shown.length,
    total_count: items.length,
    total_pages: Math.ceil(items.length / PAGE_SIZE),
  };
  return success(wrap(shown), { result_info });
}
