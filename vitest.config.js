import { defineConfig } from "vitest/config";

// The limits only catch a hang. Speed is the benchmark's business.
const unit = {
  name: "unit",
  include: ["test/**/*.test.js"],
  exclude: ["test/target/**"],
  testTimeout: 120_000,
  // A worker loads the source once, not for each file. So a test must put back whatever it changes in the process.
  isolate: false,
  // Vite's loader puts a getter behind each use of an import, which slows the source's loops. So Node loads it all,
  // and there is no vi.mock.
  experimental: { viteModuleRunner: false, nodeLoader: false },
  // With inlining, V8 spends longer on optimising for these short runs than it wins back.
  execArgv: ["--no-turbo-inlining", "--import", new URL("test/support/strip-types.js", import.meta.url).href],
  // Every Node that a test starts would first read these certificates, which takes longer than a seal.
  env: { NODE_EXTRA_CA_CERTS: "" },
};
const target = {
  name: "target",
  include: ["test/target/**/*.test.js"],
  globalSetup: "test/target/support/global-setup.js",
  testTimeout: 600_000,
  hookTimeout: 600_000,
};

export default defineConfig({
  // By default one core is left idle, and that is half of a small machine.
  test: { maxWorkers: "100%", projects: [{ test: unit }, { test: target }] },
});
