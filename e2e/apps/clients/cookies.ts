/** A `fetch` for one site that keeps its cookies. It follows no redirect. */
export function withCookies(url: string) {
  const cookies = new Map<string, string>();
  async function request(route: string, init: RequestInit = {}) {
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const headers = { ...(cookie && { cookie }), ...init.headers };
    const response = await fetch(url + route, { ...init, headers, redirect: "manual" });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      cookies.set(name, value);
    }
    return response;
  }
  return { cookies, request };
}
