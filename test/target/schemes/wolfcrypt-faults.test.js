// Builds of the wolfCrypt sample that cannot pass, or not safely. Each finding is held against a run.
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { editedCopy, strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { inSamples, step } from "../../../samples/toolchain/tools.js";
import { converted, run, SPARE } from "../../../samples/wolfcrypt/recipes/build.js";
import { reportInProcess as report } from "../support/suite.js";
import { copyAs, expectSealed, useWolfcrypt } from "../support/wolfcrypt.js";

const build = useWolfcrypt();
const x64 = (rest) => ({ cpu: "x86_64", ...rest });
const late = (cpu, ...macros) => ({ cpu, late: true, macros });

/** Sealing is refused, and a forced seal fails when it is run. */
async function expectDoomed(built, path, code) {
  const copy = await copyAs("refused", path);
  const { status, problems, results } = await report("embed", copy);
  expect({ status, problems }, path).toEqual({ status: 1, problems: [`error ${code}`] });
  expect((await readFile(copy)).equals(await readFile(path))).toBe(true);
  await report("embed", "--force", copy);
  expect((await run(built, copy)).passed).toBe(false);
  expect((await report("verify", copy)).status).toBe(1);
  return results[0].findings[0];
}

describe.concurrent("what is refused, with symbols and without", () => {
  test.for([
    ["too much code", x64({ macros: ["TEXT_BULK=1000000"] }), "range-too-large", /text range .* allows 1000000/],
    [
      "too much data",
      { cpu: "thumb", macros: ["DATA_BULK=100000"] },
      "range-too-large",
      /data range .* allows 100000 /,
    ],
    ["too much for a later release", late("x86_64", "DATA_BULK=10000000"), "range-too-large", /allows 10000000 /],
    ["a lowered limit", { ...late("aarch64", "MAX_FIPS_CODE_SZ=512"), opt: "-O0" }, "range-too-large", /gives up/],
    ["a function outside", late("thumb", "STRAY_CODE"), "misplaced-symbol", /its text/],
    ["a function outside, in firmware", late("cortex-m3", "STRAY_CODE"), "misplaced-symbol", /its text/],
    ["a function outside, hashed in no call", late("i686", "STRAY_CODE", "GATHERED"), "misplaced-symbol", /its text/],
    ["a function outside, by a carry flag", late("s390x", "STRAY_CODE"), "misplaced-symbol", /its text/],
    ["an array outside", late("mips", "STRAY_DATA"), "misplaced-symbol", /its data/],
    ["absolute addresses in a library", { cpu: "i686", format: "pe" }, "relocation-in-range", /ASLR/],
    ["another rule for the slot", x64({ macros: ["SKIPPED=64"] }), "unknown-rule", /as no known release/],
  ])("%s", async ([, recipe, code, message], context) => {
    const built = await build(recipe, context);
    for (const path of [built.file, await strippedCopy(built, built.file)]) {
      expect((await expectDoomed(built, path, code)).message).toMatch(message);
    }
  });

  test("the objects in the wrong order", async (context) => {
    const built = await build(x64({ order: ["last", "mac", "spare", "probes", "check", "first"] }), context);
    expect(await run(built, built.file)).toMatchObject({ passed: false, fingerprint: undefined });
    for (const path of [built.file, await strippedCopy(built, built.file)]) {
      const { results, problems } = await report("embed", "--force", path);
      expect(problems).toEqual(["error bad-range", "error bad-range"]);
      expect(results[0].findings[0].remedy).toContain("wolfcrypt_first.o");
    }
  });
});

describe.concurrent("what passes in spite of its size", () => {
  test.for([
    ["a later release", late("x86_64", "TEXT_BULK=1000000", "DATA_BULK=100000")],
    ["a raised limit", { cpu: "thumb", opt: "-O0", macros: ["DATA_BULK=100000", "MAX_FIPS_DATA_SZ=200000"] }],
  ])("%s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    await expectSealed(built, built.file);
    await expectSealed(built, await strippedCopy(built, built.file));
  });
});

test.concurrent("with function descriptors it passes, though it hashes none of its code", async (context) => {
  const built = await build({ cpu: "ppc64", output: "exe", late: true }, context);
  for (const path of [await strippedCopy(built, built.file), built.file]) {
    expect((await report("embed", path)).problems).toEqual(["warning writable-range", "warning unprotected-code"]);
    const changed = await tamperedCopy(path, (await readFile(path)).indexOf(SPARE.text));
    expect((await run(built, changed)).passed).toBe(true);
    expect((await report("verify", changed)).results[0].status).toBe("match");
  }
});

test.concurrent("a program that takes a bound's address moves the library's bound", async (context) => {
  const built = await build(x64({ output: "shared", macros: ["EXPORTED"] }), context);
  const sealed = await expectSealed(built, built.file);
  const peeks = {
    "copy-relocation":
      "extern const int wolfCrypt_FIPS_ro_start[]; const void *peek(void) { return wolfCrypt_FIPS_ro_start; }",
    "foreign-binding": "int wolfCrypt_FIPS_first(void); void *peek(void) { return wolfCrypt_FIPS_first; }",
  };
  for (const [code, text] of Object.entries(peeks)) {
    await writeFile(join(built.dir, "peek.c"), text);
    await step(["gcc", "-fno-pic", "-no-pie", "-o", "host", "peek.c", "main.o", "./sample"], { cwd: built.dir });
    expect((await run(built, sealed)).passed).toBe(false);
    expect((await report("verify", join(built.dir, "host"))).problems).toEqual([`error ${code}`]);
  }
});

describe.concurrent("a program that uses a symbol which the library checks", () => {
  const RUN_ALL = "wc_RunAllCast_fips";
  const renamed = [`wolfCrypt_FIPS_SPARE_sanity=${RUN_ALL}`];
  const takes = (name) => `int ${name}(void); void *peek(void) { return ${name}; }`;
  const SANITY = takes("wolfCrypt_FIPS_SPARE_sanity");
  const ARRAY =
    "extern const int wolfCrypt_FIPS_spare_ro_sanity[]; const void *peek(void) { return wolfCrypt_FIPS_spare_ro_sanity; }";
  const FIXED = ["-fno-pic", "-no-pie"];

  test.for([
    ["takes a sanity function's address", {}, SANITY, FIXED, false],
    [`takes the address of ${RUN_ALL}`, { macros: renamed }, takes(RUN_ALL), FIXED, false],
    ["copies a sanity array, as even a PIE does", {}, ARRAY, ["-fPIE", "-pie"], false],
    [
      "only calls the function",
      { macros: renamed },
      `int ${RUN_ALL}(void); int peek(void) { return ${RUN_ALL}(); }`,
      FIXED,
      true,
    ],
    ["is compiled with -fPIC", {}, `${SANITY} ${ARRAY.replace("peek", "look")}`, ["-fPIC", "-no-pie"], true],
    ["loads a library linked with -Bsymbolic", { ldflags: ["-Wl,-Bsymbolic"] }, SANITY, FIXED, true],
    [
      "loads an early release",
      { late: false, macros: [`wolfCrypt_GetVersion_fips=${RUN_ALL}`] },
      takes(RUN_ALL),
      FIXED,
      true,
    ],
  ])("%s", async ([, { macros = [], ...rest }, text, flags, passes], context) => {
    const built = await build(x64({ output: "shared", late: true, macros: ["EXPORTED", ...macros], ...rest }), context);
    expect((await report("embed", built.file)).status).toBe(0);
    await writeFile(join(built.dir, "peek.c"), text);
    await step(["gcc", ...flags, "-o", "host", "peek.c", "main.o", "./sample"], { cwd: built.dir });
    for (const library of [built.file, await strippedCopy(built, built.file)]) {
      expect((await run(built, library)).passed).toBe(passes);
      const { problems } = await report("verify", join(built.dir, "host"), library);
      expect(problems).toEqual(passes ? [] : ["error foreign-binding"]);
    }
  });
});

describe.concurrent("firmware's linker script", () => {
  /** Links the objects again, with `from` in the script changed to `to`. */
  async function relinked(built, from, to) {
    const script = await readFile(inSamples("wolfcrypt/sources/firmware.ld"), "utf8");
    expect(script).toContain(from);
    await writeFile(join(built.dir, "changed.ld"), script.replace(from, to));
    return built.link("changed.ld", "relinked");
  }

  test("the slot among the code", async (context) => {
    const built = await build({ cpu: "cortex-m3" }, context);
    const path = await relinked(built, "*(.text*)", "first.o(.text*) check.o(.rodata*) *(.text*)");
    expect((await expectDoomed(built, path, "slot-in-range")).remedy).toContain("linker script");
  });

  test("a gap between two sections, which erased flash does not leave zero", async (context) => {
    const built = await build({ cpu: "cortex-m3" }, context);
    const path = await relinked(built, "*(.text*) }", "first.o(.text*) } .rest : ALIGN(0x100) { *(.text*) }");
    expect((await report("embed", path)).problems).toEqual(["warning padding-in-range"]);
    expect((await run(built, await converted(path, "bin"))).passed).toBe(true);
    const erased = await editedCopy(`${path}.bin`, `${path}.erased.bin`, (bytes) => bytes.fill(0xff, 0xf0, 0x100));
    expect((await run(built, erased)).passed).toBe(false);
    expect((await report("verify", await converted(path, "hex"))).results[0].status).toBe("undetermined");
  });
});

test.concurrent("of two modules in one program, neither is taken for the one that runs", async (context) => {
  const built = await build(x64(), context);
  const objects = ["first.o", "mac.o", "spare.o", "check.o", "last.o"];
  await step(["ld", "-r", "-o", "second.o", ...objects], { cwd: built.dir });
  await step(["objcopy", "--keep-global-symbol=none", "second.o"], { cwd: built.dir });
  await step(["gcc", "-o", "both", ...objects, "second.o", "main.o"], { cwd: built.dir });
  const path = join(built.dir, "both");
  for (const file of [path, await strippedCopy(built, path)]) {
    expect((await report("embed", file)).problems).toEqual(["error duplicate-marker"]);
  }
});

test.concurrent("the kernel's module is named, and left alone", async (context) => {
  const built = await build(x64({ late: true }), context);
  await writeFile(join(built.dir, "info.s"), '.section .modinfo, "a"\n.asciz "license=GPL"\n');
  await step(["gcc", "-r", "-o", "sample.ko", "first.o", "check.o", "last.o", "info.s"], { cwd: built.dir });
  const path = join(built.dir, "sample.ko");
  expect((await report("verify", path)).results).toMatchObject([
    { scheme: "wolfcrypt", status: "undetermined", findings: [{ message: expect.stringContaining("kernel module") }] },
  ]);
  expect((await report("embed", path)).status).toBe(1);
  expect((await report("embed", "--if-present", path)).status).toBe(0);
});
