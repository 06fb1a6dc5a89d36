import { defineConfig } from "vitest/config";

// `npm test` runs the *.test.ts files too. The *.check.ts files need other programs than Node.
export default defineConfig({
  test: {
    dir: import.meta.dirname,
    include: ["*.{test,check}.ts"],
    globalSetup: `${import.meta.dirname}/support/install.ts`,
    provide: { hasRegistry: true },
    reporters: ["verbose"],
    silent: "passed-only",
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 30_000, interval: 100 } },
  },
});
