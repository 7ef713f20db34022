// Build scripts rely on exactly this output and these exit codes.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  call,
  copyOf,
  fingerprintOf,
  holds,
  sampleBytes,
  save,
  scratch,
  sealedBytes,
  tamperedBytes,
} from "../support/commands.js";
import { ar } from "../support/containers.js";
import { sample } from "../support/samples.js";

describe.each([
  ["incore", "thumb.so"],
  ["incore", "macos-x86_64"],
  ["incore", "mingw-x64.dll"],
  ["msincore", "msvc-x64.exe"],
])("%s on %s", (name, file) => {
  test.each(["-dso", "-exe"])("%s prints the digits alone, and writes nothing", async (flag) => {
    const path = copyOf(file);
    expect(await call(name, [flag, path])).toMatchObject({ status: 0, stdout: fingerprintOf(file), stderr: "" });
    expect(holds(path, sampleBytes(file))).toBe(true);
  });

  test("seals in silence", async () => {
    const path = copyOf(file);
    expect(await call(name, [path])).toMatchObject({ status: 0, stdout: "", stderr: "" });
    expect(holds(path, await sealedBytes(file))).toBe(true);
  });
});

describe("a file that cannot be sealed", () => {
  const canister = sampleBytes("x86_64-pie-fipscanister.o");
  test.each([
    ["foreign", Buffer.from("#!/bin/sh\n"), 42, 2, /not an ELF, Mach-O or PE file/],
    ["empty", Buffer.alloc(0), 42, 2, /not an ELF, Mach-O or PE file/],
    ["a cut-short ELF file", sampleBytes("thumb.so").subarray(0, 5000), 2, 2, /cut short/],
    ["a cut-short Mach-O file", sampleBytes("macos-universal.dylib").subarray(0, 9000), 2, 2, /cut short/],
    ["a cut-short PE file", sampleBytes("msvc-x64.exe").subarray(0, 2000), 2, 2, /cut short/],
    ["an object", canister, 1, 1, /not-linked.*\n.*addresses are not final/],
    ["an archive", ar([["fipscanister.o", canister]]), 1, 1, /!fipscanister\.o.*\n.*addresses are not final/],
    ["an empty archive", ar([]), 1, 1, /addresses are not final/],
    ["beyond the evaluator", sampleBytes("unknown-instruction"), 42, 1, /unknown-instruction/],
    ["relocated", sampleBytes("reloc-rel.so"), 1, 1, /relocation-in-range/],
    ["without a reference point", sampleBytes("null-accessor"), 1, 1, /no-reference-point/],
  ])("is %s", async (_, bytes, stockExit, embedExit, message) => {
    const path = save(bytes);
    for (const [args, status] of [
      [[], stockExit],
      [["-dso"], stockExit],
      [["embed"], embedExit],
    ]) {
      const run = await call("incore", [...args, path]);
      expect(run).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
      expect(run.stderr).not.toMatch(/^\s+at /m);
    }
    expect(holds(path, bytes)).toBe(true);
  });

  test("is missing, or is a folder", async () => {
    expect(await call("incore", [join(scratch(), "gone")])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("no such file"),
    });
    expect(await call("incore", [scratch()])).toMatchObject({ status: 2, stderr: expect.stringContaining("folder") });
  });
});

test("INCORE_FORCE overrides an error, and a warning never stops a build", async () => {
  const forced = await call("incore", [copyOf("reloc-rel.so")], { env: { INCORE_FORCE: "1" } });
  expect(forced).toMatchObject({ status: 0, stderr: expect.stringMatching(/^error\[relocation-in-range]/) });
  const warned = await call("msincore", [copyOf("preferred-base-x86.dll")]);
  expect(warned).toMatchObject({ status: 0, stderr: expect.stringMatching(/^warning\[relocation-in-range]/) });
});

test("-exe needs no slot, since its caller links again", async () => {
  expect(await call("incore", ["-exe", copyOf("signature-in-bss")])).toMatchObject({
    status: 0,
    stdout: fingerprintOf("signature-in-bss"),
  });
});

test("-dso does not pick one slice of several", async () => {
  expect(await call("incore", ["-dso", copyOf("macos-universal.dylib")])).toMatchObject({ status: 2, stdout: "" });
});

describe("incore_macho", () => {
  const file = "macos-universal.dylib";

  test.each([[[]], [["-exe"]], [["--dso"]], [["-d", "-dylib"]], [["--debug", "--exe"]]])(
    "seals with %j",
    async (flags) => {
      const path = copyOf(file);
      expect(await call("incore_macho", [...flags, path])).toMatchObject({ status: 0, stdout: "Fingerprint Stored\n" });
      expect(holds(path, await sealedBytes(file))).toBe(true);
    },
  );

  test("is as talkative as it is asked to be", async () => {
    expect(await call("incore_macho", ["-q", copyOf(file)])).toMatchObject({
      status: 0,
      stdout: "Fingerprint Stored\n",
      stderr: "",
    });
    expect((await call("incore_macho", [copyOf(file)], { env: { FIPS_SIG_VERBOSE: "0" } })).stderr).toBe("");
    expect((await call("incore_macho", [copyOf(file)], { env: { FIPS_SIG_VERBOSE: "2" } })).stderr).toContain(
      fingerprintOf(file),
    );
  });

  test("--verify has the stock exit codes", async () => {
    const verify = async (bytes) => {
      const folder = scratch();
      save(bytes, "lib", folder);
      const run = await call("incore_macho", ["--verify", "lib"], { cwd: folder });
      expect(holds(join(folder, "lib"), bytes)).toBe(true);
      return run;
    };
    const names = sample(file).slices.map(
      ({ arch }) => ({ aarch64: "arm64", x86: "i386", arm: "armv7" })[arch] ?? arch,
    );
    const correct = sample(file).slices.map(
      ({ fingerprint }, index) => `lib(${names[index]}) fingerprint is correct: ${fingerprint}\n`,
    );
    expect(await verify(await sealedBytes(file))).toMatchObject({ status: 0, stdout: correct.join("") });
    expect(await verify(sampleBytes(file))).toMatchObject({
      status: 2,
      stdout: names.map((name) => `lib(${name}) has no fingerprint.\n`).join(""),
    });
    expect((await verify(await tamperedBytes(file))).status).toBe(255);
  });
});
