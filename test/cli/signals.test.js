import { linkSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { embed } from "../../src/index.ts";
import { command, folderOf, root, sampleBytes } from "../support/commands.js";
import { bytesOf } from "../support/file-modules.js";

const FAULTS = ["--require", join(root, "test/operations/seal/faults.cjs")];

describe.runIf(process.platform !== "win32").each(["SIGINT", "SIGTERM"])("%s in the middle of a write", (signal) => {
  test.each([
    [["embed", "a.so", "-o", "out"]],
    [["embed", "fips.so", "--config", "out"]],
    [["verify", "a.so", "--html", "out"]],
  ])("%j ends by that signal, and leaves no temporary file", (args) => {
    const cwd = folderOf({ "a.so": sampleBytes("thumb.so"), "fips.so": bytesOf("provider.so") });
    const ended = command("incore", args, { cwd, node: FAULTS, env: { FAULT: `${signal} 1` } });
    expect([ended.signal, readdirSync(cwd).sort()]).toEqual([signal, ["a.so", "fips.so", "out"]]);
  });
});

test("a config that has a hard link stays linked", async () => {
  const folder = folderOf({
    "fips.so": bytesOf("provider.so"),
    config: `[fips_sect]\nmodule-mac = ${"0".repeat(200)}\n`,
  });
  const [config, other] = [join(folder, "config"), join(folder, "other")];
  linkSync(config, other);
  expect((await embed(join(folder, "fips.so"), { config })).outcome).toBe("sealed");
  expect([statSync(config).nlink, readFileSync(other, "utf8")]).toEqual([
    2,
    expect.stringMatching(/^\S+\nmodule-mac = (..:){31}..\n$/),
  ]);
});
