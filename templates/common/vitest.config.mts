import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";

export default defineConfig({
  plugins: [cloudflareTest({ wrangler: { configPath: "./wrangler.jsonc" } })],
  test: {
    include: ["test/**/*.test.ts"],
    // The fleet logs each of its events, which is of interest when a test fails.
    silent: "passed-only",
    // A file's first request waits for the Worker to load.
    testTimeout: 30_000,
  },
});
