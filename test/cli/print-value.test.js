import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { holds, incore, save } from "../support/commands.js";
import { builtSamples, samplePath } from "../support/samples.js";

test.each([
  ["wolfcrypt", "cortex-m3.elf", (digits) => digits.toUpperCase()],
  ["wolfcrypt", "thumb-stripped.so", (digits) => digits.toUpperCase()],
  ["openssl", "thumb.so", (digits) => digits],
  ["file-modules", "provider.so", (digits) => digits],
])("--print gives the bare value of %s's %s, and writes nothing", async (module, file, spelt) => {
  const built = builtSamples(module);
  const bytes = readFileSync(built.samplePath(file));
  const path = save(bytes);
  const stdout = `${spelt(built.sample(file).slices[0].fingerprint)}\n`;
  expect(await incore("embed", "--print", path)).toEqual({ status: 0, stdout, stderr: "" });
  expect(holds(path, bytes)).toBe(true);
});

test.each([
  ["a build that would fail", [builtSamples("wolfcrypt").samplePath("misplaced-stripped")], 1, /misplaced-symbol/],
  ["several slices", [samplePath("macos-universal.dylib")], 2, /several modules/],
  ["several files", [samplePath("thumb.so"), samplePath("ppc.so")], 2, /one file/],
  ["-o", [samplePath("thumb.so"), "-o", "copy"], 2, /cannot be used with/],
])("it prints nothing for %s", async (_, args, status, why) => {
  expect(await incore("embed", "--print", ...args)).toEqual({ status, stdout: "", stderr: expect.stringMatching(why) });
});
