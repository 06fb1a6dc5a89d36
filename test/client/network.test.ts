import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import { getCACertificates, setDefaultCACertificates } from "node:tls";
import { generate } from "selfsigned";
import { expect, onTestFinished, test, vi } from "vitest";
import { FleetClient } from "../../src/client/index.ts";
import { containerOf, type StandIn, startStandIn, statsWith, TOKEN } from "./stand-in.ts";

/** No resolver knows this name, so an answer from it can only have come through the proxy. */
const HOST = "fleet.invalid";

function useProxy(url: string) {
  for (const name of ["https_proxy", "http_proxy", "HTTP_PROXY", "no_proxy", "NO_PROXY"])
    vi.stubEnv(name, undefined);
  vi.stubEnv("HTTPS_PROXY", url);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** `fleet` behind TLS. Its certificate is trusted from when `trust` is called until the test ends. */
async function behindTls(fleet: StandIn, host: string) {
  const options = { keyType: "ec", algorithm: "sha256" } as const;
  const { cert, private: key } = await generate([{ name: "commonName", value: host }], options);
  const secure = createSecureServer({ cert, key });
  for (const event of ["request", "upgrade"])
    secure.on(event, (...args) => fleet.server.emit(event, ...args));
  const trusted = getCACertificates();
  onTestFinished(() => setDefaultCACertificates(trusted));
  return { secure, trust: () => setDefaultCACertificates([cert]) };
}

/** A proxy whose every tunnel ends at `fleet`. */
async function startProxy(fleet: StandIn) {
  const { secure, trust } = await behindTls(fleet, HOST);
  const tunnels: { target?: string; headers: object; socket: Socket }[] = [];
  const proxy = createServer().on("connect", ({ url, headers }, socket: Socket) => {
    tunnels.push({ target: url, headers, socket });
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    secure.emit("connection", socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  useProxy(`http://me:password@127.0.0.1:${(proxy.address() as AddressInfo).port}`);
  onTestFinished(() => {
    for (const { socket } of tunnels) socket.destroy();
    proxy.close();
  });
  return { tunnels, trust };
}

test("calls and WebSockets go through HTTPS_PROXY, which never sees the token", async () => {
  const fleet = await startStandIn();
  const { tunnels, trust } = await startProxy(fleet);
  trust();
  const updates = new FleetClient({ url: HOST, token: TOKEN }).watch();
  await updates.next();
  fleet.show(statsWith([containerOf(1)]));
  expect((await updates.next()).value.totalContainers).toBe(1);
  await updates.return(undefined as never);

  expect(fleet.upgrades).toBe(1);
  expect(tunnels[0]).toMatchObject({
    target: `${HOST}:443`,
    headers: { "proxy-authorization": `Basic ${btoa("me:password")}` },
  });
  expect(JSON.stringify(tunnels.map(({ headers }) => headers))).not.toContain(TOKEN);
});

test("a certificate that is not trusted gets no token", async () => {
  const fleet = await startStandIn();
  await startProxy(fleet);
  await expect(new FleetClient({ url: HOST, token: TOKEN }).stats()).rejects.toMatchObject({
    code: "unreachable",
    hint: "Check the URL and your HTTPS_PROXY.",
  });
  expect(fleet.requests).toEqual([]);
});

test("a dev fleet is reached directly", async () => {
  const fleet = await startStandIn();
  const { tunnels } = await startProxy(fleet);
  await new FleetClient({ url: fleet.url, token: TOKEN }).stats();
  expect(tunnels).toEqual([]);
});

test("a proxy that is no URL is named, without its value", async () => {
  useProxy("password at proxy");
  await expect(new FleetClient({ url: HOST, token: TOKEN }).stats()).rejects.toThrow(
    /^HTTPS_PROXY is not the URL of a proxy\.$/,
  );
});

test("with no proxy, https checks the certificate too", async () => {
  const { secure, trust } = await behindTls(await startStandIn(), "localhost");
  await once(secure.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void secure.close());
  const client = new FleetClient({
    url: `https://127.0.0.1:${(secure.address() as AddressInfo).port}`,
    token: TOKEN,
  });
  await expect(client.stats()).rejects.toThrow("self-signed certificate");
  trust();
  expect((await client.stats()).fleet).toBe("app");
});
