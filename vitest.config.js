import { defineConfig } from "vitest/config";

// The limits only catch a hang. Speed is the benchmark's business.
export default defineConfig({
  test: {
    projects: [
      { test: { name: "unit", include: ["test/**/*.test.js"], exclude: ["test/target/**"], testTimeout: 120_000 } },
      { test: { name: "target", include: ["test/target/**/*.test.js"], testTimeout: 600_000, hookTimeout: 600_000 } },
    ],
  },
});
