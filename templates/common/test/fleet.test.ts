import { exports } from "cloudflare:workers";
import { mockContainers } from "cf-fleetctl/testing";
import { expect, test } from "vitest";

test("a request reaches the app in one of the fleet's containers", async () => {
  // The Worker and the fleet are real. This function stands in for the app, so no Docker is needed.
  mockContainers({
    fetch: (request, container) => new Response(`${new URL(request.url).pathname} from ${container.id}`),
  });

  const response = await exports.default.fetch("https://example.com/hello?sessionId=ada");

  expect(response.status).toBe(200);
  expect(await response.text()).toBe(`/hello from ${response.headers.get("x-fleet-container")}`);
});
