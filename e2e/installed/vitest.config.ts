import { defineConfig } from "vitest/config";

// These install from the registry and take minutes, so `npm test` leaves them out.
export default defineConfig({
  test: {
    dir: import.meta.dirname,
    include: ["*.check.ts"],
    reporters: ["verbose"],
    fileParallelism: false,
    maxConcurrency: 2,
    testTimeout: 900_000,
    hookTimeout: 600_000,
    expect: { poll: { timeout: 60_000, interval: 250 } },
  },
});
