// Builds of the BoringSSL sample that have the right digest and still fail, and the shapes of vendors' files.
import { readFile } from "node:fs/promises";
import { afterAll, describe, expect, test } from "vitest";
import { build, inject, observe, run } from "../../../samples/boringssl/recipes/build.js";
import { editedCopy, strippedCopy } from "../../../samples/toolchain/copies.js";
import { spawn } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { embed, verify } from "../../../src/index.ts";
import { expectVerdicts } from "../../support/boringssl.js";
import { codesOf, flipped } from "../../support/commands.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const BORINGSSL = ["ASSERTIONS"];
const AWS_LC = ["ASSERTIONS", "NAMED_ASSERTIONS"];
const library = (cpu, rest) => ({ cpu, rule: "shared", output: "shared", ...rest });
const withMacros = (recipe, ...macros) => ({ ...recipe, macros: [...(recipe.macros ?? []), ...macros] });
const resultOf = async (input, options) => (await verify(input, options)).results[0];
const findingOf = (result, code) => result.findings.find((finding) => finding.code === code);

async function expectGood(recipe) {
  const built = await build(recipe, root);
  const { results } = await embed(built.file, { map: built.map });
  expect(codesOf(results[0])).toEqual([]);
  expect(await run(built, built.file)).toEqual({ fingerprint: results[0].computed, passed: true });
  const stripped = await resultOf(await strippedCopy(built, built.file));
  expect([stripped.status, codesOf(stripped)]).toEqual(["match", []]);
}

/** Sees the build refused, and then fail with `output` though it is sealed by force. */
async function failing(recipe, output) {
  const built = await build(recipe, root);
  const options = { map: built.map };
  expect((await embed(built.file, options)).outcome).toBe("refused");
  await embed(built.file, { ...options, force: true });
  const ran = await spawn(await built.command(built.file), { cwd: built.dir });
  expect(ran).toMatchObject({ status: 1, stdout: expect.stringContaining(output) });
  return {
    named: await resultOf(built.file, options),
    stripped: await resultOf(await strippedCopy(built, built.file)),
  };
}

describe.concurrent("a symbol on the wrong side of the bounds", () => {
  const inSection = (what, name) => `${what}_PLACE=__attribute__((section("${name}")))`;
  const COLD = "FUNCTION_PLACE=__attribute__((cold))";
  const FUNCTION = inSection("FUNCTION", ".elsewhere");
  const TABLE = inSection("TABLE", ".elsewhere");
  const APPLE_FUNCTION = inSection("FUNCTION", "__TEXT,__elsewhere,regular,pure_instructions");

  test.each([
    ["sample_sign", COLD, library("x86_64", { macros: BORINGSSL, script: "narrow.ld" })],
    ["sample_sign", FUNCTION, { cpu: "x86_64", rule: "static", opt: "-O0", macros: AWS_LC }],
    ["sample_primes", TABLE, library("aarch64", { cc: "clang", opt: "-Os", macros: AWS_LC, exports: "none" })],
    ["sample_sign", FUNCTION, library("thumb", { cc: "clang", macros: BORINGSSL })],
    // gcc starts the data range with the complaint's format, so calls that are no complaint pass it too.
    ["sample_primes", TABLE, library("thumb", { macros: BORINGSSL })],
    // The text ends with a call that never returns, so its end is a return address too.
    ["sample_primes", TABLE, library("aarch64", { opt: "-O1", macros: BORINGSSL })],
    ["sample_primes", TABLE, library("arm", { opt: "-Os", macros: AWS_LC })],
    ["sample_primes", TABLE, library("i686", { cc: "clang", macros: BORINGSSL })],
    ["sample_sign", FUNCTION, library("ppc64le", { macros: AWS_LC })],
    ["sample_primes", TABLE, library("riscv64", { macros: BORINGSSL })],
    ["sample_sign", APPLE_FUNCTION, library("aarch64", { format: "macho", macros: AWS_LC })],
    ["sample_primes", TABLE, library("x86_64", { format: "pe", macros: AWS_LC })],
    ["outsider", "OUTSIDER=finish", library("aarch64", { format: "pe", macros: AWS_LC })],
  ])("%s with %s in %j", async (symbol, fault, recipe) => {
    await expectGood(recipe);
    const { named, stripped } = await failing(withMacros(recipe, fault), "FIPS module");
    expect([codesOf(named), codesOf(stripped)]).toEqual([["misplaced-symbol"], ["misplaced-symbol"]]);
    expect(named.findings[0].message).toContain(`requires ${symbol} at 0x`);
  });

  test("is fixed by the flag that the remedy names", () =>
    expectGood(
      library("x86_64", { macros: [...BORINGSSL, COLD], script: "narrow.ld", cflags: ["-fno-reorder-functions"] }),
    ));

  test("is no fault in a revision that does not check", () =>
    expectGood(
      library("x86_64", {
        macros: ["BARE"],
        script: "narrow.ld",
        cflags: ["-Dspare_code=__attribute__((cold)) spare_code"],
      }),
    ));
});

describe.concurrent("an empty range", () => {
  test.each(["-ffunction-sections", "-fdata-sections"])("from %s fails", async (flag) => {
    const cflags = [flag];
    const { named, stripped } = await failing(
      library("x86_64", { macros: BORINGSSL, script: "narrow.ld", cflags }),
      "FIPS module",
    );
    for (const result of [named, stripped]) {
      expect(findingOf(result, "bad-range")).toMatchObject({
        message: expect.stringContaining(`is empty: ${flag}`),
        effect: expect.stringContaining("fails"),
        remedy: expect.stringContaining(`without ${flag}`),
      });
    }
  });

  test("passes in a revision that does not check", async () => {
    const recipe = library("x86_64", { macros: ["BARE"], script: "narrow.ld", cflags: ["-ffunction-sections"] });
    const built = await build(recipe, root);
    const { results } = await embed(built.file, { force: true });
    expect(findingOf(results[0], "bad-range").effect).toContain("passes");
    expect((await run(built, built.file)).passed).toBe(true);
  });
});

describe.concurrent("execute-only text", () => {
  const ldflags = ["-B/usr/lib/llvm-16/bin", "-fuse-ld=lld", "-Wl,--execute-only,-z,separate-code"];
  const recipe = library("aarch64", { cc: "clang", macros: ["PROBE_TEXT"], ldflags });

  test("fails where the module leaves it so", async () => {
    const { named, stripped } = await failing(recipe, "not readable");
    expect([codesOf(named), codesOf(stripped)]).toEqual([["execute-only-range"], ["execute-only-range"]]);
  });

  test.each(['"BoringSSL: mprotect"', '"no access"'])("passes where it calls mprotect, with the message %s", (text) =>
    expectGood(withMacros(recipe, `UNLOCK_TEXT=${text}`)),
  );
});

describe.concurrent("the shapes of vendors' files", () => {
  test.each(["x86_64", "aarch64"])("a DLL for %s, without its map", async (cpu) => {
    const macros = [...AWS_LC, "INDIRECT_HASHING"];
    const built = await build(library(cpu, { format: "pe", macros }), root);
    const observed = await observe(built, built.file);
    await expectVerdicts(built.file, observed);

    // With the start of its test wiped, the sections give the bounds, and the test's end gives the slot.
    const sealed = inject(await readFile(built.file), observed.fingerprint);
    const [text] = (await resultOf(sealed)).ranges;
    const entry = /power_on_self_test +([0-9a-f]{16})/.exec(await readFile(built.map, "latin1"))[1];
    const offset = text.fileOffset + Number(BigInt(`0x${entry}`) - BigInt(text.address));
    const wiped = await resultOf(Buffer.from(sealed).fill(cpu === "x86_64" ? 0xcc : 0, offset, offset + 4));
    expect(wiped).toMatchObject({ status: "mismatch", embedded: observed.fingerprint });
    expect(wiped.ranges[0]).toMatchObject({ address: text.address, end: text.end });

    const slotChanged = await resultOf(flipped(sealed, sealed.indexOf(observed.fingerprint, 0, "hex")));
    expect(slotChanged).toMatchObject({ status: "mismatch", computed: observed.fingerprint });
  });

  test.each(["i686", "thumb"])("a stripped Android library for %s", async (cpu) => {
    const macros = [...BORINGSSL, "INDIRECT_HASHING", "DECOYS"];
    const built = await build(library(cpu, { cc: "clang", macros }), root);
    const path = await strippedCopy(built, built.file);
    await expectVerdicts(path, await observe(built, path));
  });
});

describe.concurrent("where a stripped library shows little, it gets the right verdict or none", () => {
  test.each([
    library("thumb", { exports: "text" }),
    library("i686", { exports: "text", macros: ["CLONE_COMPARISON"] }),
    library("aarch64", { exports: "text", opt: "-O0", macros: ["BARE", "INLINE_HASHING"] }),
  ])("the bounds of its text alone do not make it a static build: $cpu", async (recipe) => {
    const built = await build(recipe, root);
    const path = await strippedCopy(built, built.file);
    const { fingerprint } = await run(built, path);
    const sealed = inject(await readFile(path), fingerprint);
    expect([fingerprint, null]).toContain((await resultOf(path)).computed);
    expect(["match", "undetermined"]).toContain((await resultOf(sealed)).status);
  });

  test("numbers that are left in registers are no failed assertion", async () => {
    const macros = [...BORINGSSL, "BARE", "INLINE_COMPARISON"];
    const recipe = library("arm", { opt: "-O3", hash: "sha512", exports: "none", macros, ldflags: ["-Wl,-Bsymbolic"] });
    const built = await build(recipe, root);
    const path = await strippedCopy(built, built.file);
    await expectVerdicts(path, await observe(built, path));
    expect(codesOf(await resultOf(path))).toEqual(["never-sealed"]);
  });

  test("ARM's literals are not its slot, though no section tells code from constants", async () => {
    const recipe = library("thumb", { macros: ["BARE", "CLONE_COMPARISON"], cflags: ["-fstack-protector-all"] });
    const built = await build(recipe, root);
    const path = await strippedCopy(built, built.file, "sections");
    await expectVerdicts(path, await observe(built, path), { mayRefuse: true });
  });
});

test("on ARM, a copy of the digest beside a wrong slot gives no verdict, since the test may use either", async () => {
  const built = await build(library("thumb", { macros: ["DECOYS"] }), root);
  const path = await strippedCopy(built, built.file);
  const digest = Buffer.from((await run(built, path)).fingerprint, "hex");
  const sealed = inject(await readFile(path), digest.toString("hex"));
  const slot = sealed.indexOf(digest);
  // With DECOYS, the slot's array goes on with zeros that nothing reads.
  digest.copy(sealed, slot + 2 * digest.length + 8);
  const changed = await editedCopy(path, `${path}.changed`, (bytes) => flipped(sealed, slot).copy(bytes));
  expect((await run(built, changed)).passed).toBe(false);
  expect(await resultOf(changed)).toMatchObject({ status: "undetermined", findings: [{ code: "unknown-slot" }] });
});

test.for([
  ["x86_64", "mov $20260721, %eax; ret"],
  ["aarch64", "mov w0, #(20260721 & 0xffff); movk w0, #(20260721 >> 16), lsl #16; ret"],
])("on %s the module's version is what FIPS_version returns", async ([cpu, code]) => {
  const assembly = [`.globl FIPS_version\n.type FIPS_version, %function\nFIPS_version: ${code}`];
  const built = await build({ cpu, rule: "static", assembly }, root);
  expect(await resultOf(built.file)).toMatchObject({ version: null, identity: { version: "20260721" } });
});
