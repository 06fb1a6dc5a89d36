import { expect, test } from "vitest";
import { noTraffic, recordRequest } from "../../src/protocol/traffic.ts";
import { renderMetrics } from "../../src/worker/admin/metrics.ts";
import { ADMIN, call, send } from "./support.ts";

const SAMPLE = /^fleet_\w+\{(\w+="([^"\\\p{Cc}]|\\["\\n])*",?)+\} -?[\d.]+$/u;
const samplesIn = (text: string) => text.split("\n").filter((line) => line !== "" && !line.startsWith("#"));

test("one scrape has every fleet, and ?fleet= picks one", async () => {
  await call("scale", { set: { minContainers: 2 } });
  const response = await send("/_fleet/metrics", { headers: ADMIN });
  expect(response.headers.get("content-type")).toContain("version=0.0.4");
  expect(samplesIn(await response.text())).toEqual(
    expect.arrayContaining([
      'fleet_containers{fleet="app",state="starting"} 2',
      'fleet_containers{fleet="moved",state="starting"} 0',
      'fleet_container_connections{fleet="app",container="container-2"} 0',
    ]),
  );
  expect(await (await send("/_fleet/metrics?fleet=moved", { headers: ADMIN })).text()).not.toContain('"app"');
});

test("text from outside stays inside its label, and the histogram adds up", async () => {
  await call("scale", { set: { minContainers: 1 } });
  const stats = (await call("stats")).value;
  stats.containers[0].location = 'a"} 1\nfleet_forged{b="\\\u001b[2J';
  stats.traffic = noTraffic();
  for (const latency of [3, 40, 99_000]) recordRequest(stats.traffic, latency, false);

  const samples = samplesIn(renderMetrics([stats]));
  expect(samples.filter((line) => !SAMPLE.test(line) || line.startsWith("fleet_forged"))).toEqual([]);
  expect(samples).toEqual(
    expect.arrayContaining([
      'fleet_request_duration_seconds_bucket{fleet="app",le="0.05"} 2',
      'fleet_request_duration_seconds_bucket{fleet="app",le="+Inf"} 3',
      'fleet_request_duration_seconds_sum{fleet="app"} 99.043',
    ]),
  );
});
