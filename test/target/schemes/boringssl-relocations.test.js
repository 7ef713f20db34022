// A static AArch64 bcm.o that keeps relocations into its own page-aligned text, and what linkers then make of it.
import { readFile, symlink } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { build, inject, observe, run } from "../../../samples/boringssl/recipes/build.js";
import { strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { embed, verify } from "../../../src/index.ts";
import { expectVerdicts } from "../../support/boringssl.js";
import { codesOf } from "../../support/commands.js";

const root = await openWorkFolder();
afterAll(() => closeWorkFolder(root));

const STATIC = { cpu: "aarch64", rule: "static", relocations: true, pageAligned: true };
const LINKERS = { lld: "/usr/bin/ld.lld-16", mold: "/usr/bin/mold" };
const resultOf = async (input) => (await verify(input)).results[0];

/** Builds the module with more assembly in its text. */
const withAssembly = (assembly) => build({ ...STATIC, assembly }, root);

async function expectInjectorsBytes(built) {
  const observed = await observe(built, built.object, (copy) => built.link([copy], "linked"));
  await expectVerdicts(built.object, observed);
  const unsealed = await readFile(built.object);
  const { bytes, results } = await embed(unsealed);
  expect(inject(unsealed, observed.fingerprint).equals(bytes)).toBe(true);
  expect(codesOf(results[0])).toEqual(["relaxable-code"]);
}

describe.concurrent("the object is sealed with the digest of its links", () => {
  test.each([
    { cc: "gcc", opt: "-O2" },
    { cc: "clang", opt: "-O0" },
    { cc: "clang", opt: "-O2" },
  ])("$cc $opt", async (recipe) => expectInjectorsBytes(await build({ ...STATIC, ...recipe }, root)));

  test("with each kind of relocation, forwards and backwards over pages", async () => {
    const uses = (name) => [
      `adrp x0, ${name} + 32; add x0, x0, :lo12:${name} + 32`,
      ...["ldrb w1", "ldrh w1", "ldr w1", "ldr x1", "ldr q1"].map((load) => `${load}, [x0, :lo12:${name}]`),
      `adr x0, ${name}; ldr x0, ${name}; tbz x0, 1, ${name}; b.eq ${name}; b ${name}; bl ${name}`,
    ];
    // The assembler leaves even a branch to the linker, if its target is global.
    const lines = [".globl early, late; .hidden early, late", ".balign 16; early: .space 0x2340"];
    const built = await withAssembly([
      ...lines,
      ...uses("early"),
      ...uses("late"),
      ".space 0x2340; .balign 16; late: ret",
    ]);
    const listing = await step(["llvm-readelf", "-r", built.object]);
    for (const type of ["LDST128", "ADR_PREL_LO21", "LD_PREL_LO19", "TSTBR14", "CONDBR19"])
      expect(listing).toContain(type);
    await expectInjectorsBytes(built);
  });
});

test.concurrent.each([
  ["a symbol in another section", ["adrp x0, other", ".data; other: .word 0; .text"]],
  ["a symbol that another file may preempt", [".globl shared; shared: bl shared"]],
  ["a weak symbol", [".weak weak; .hidden weak; weak: adrp x0, weak"]],
  ["a GOT entry", ["here: adrp x0, :got:here; ldr x0, [x0, :got_lo12:here]"]],
  ["the sequence of erratum 843419", [".p2align 12; here: .space 0xff8; adrp x0, here; ldr x1, [x2]; ldr x3, [x0]"]],
])("an object is refused if its links may differ: %s", async (_, assembly) => {
  const { object } = await withAssembly(assembly);
  const { outcome, results } = await embed(object, { force: true });
  expect([outcome, results[0].computed, codesOf(results[0])]).toEqual(["refused", null, ["not-linked"]]);
});

test.concurrent.each(Object.keys(LINKERS))("%s relaxes a sealed object, and each fix works", async (linker) => {
  // lld relaxes only an adjacent pair with no addend. The NOPs that pad the ADR are the object's own.
  const assembly = [
    ".globl here; .hidden here; here: adrp x0, here; add x0, x0, :lo12:here",
    ".p2align 4; ret; .p2align 4; adr x0, .",
  ];
  const built = await build({ ...STATIC, cc: "clang", assembly }, root);
  await embed(built.object);
  await symlink(LINKERS[linker], join(built.dir, "ld"));
  const relaxed = await built.link(["-B.", "bcm.o"], "relaxed");
  const { fingerprint, passed } = await run(built, relaxed);
  expect(passed).toBe(false);
  for (const path of [relaxed, await strippedCopy(built, relaxed)]) {
    const blamed = { message: expect.stringContaining("relaxed"), remedy: expect.stringContaining("-Wl,--no-relax") };
    expect(await resultOf(path)).toMatchObject({ status: "mismatch", computed: fingerprint, findings: [blamed] });
  }

  const tampered = await tamperedCopy(relaxed, (await readFile(relaxed)).indexOf("spare module data"));
  expect((await resultOf(tampered)).findings).toMatchObject([{ message: expect.not.stringContaining("relaxed") }]);

  expect((await run(built, await built.link(["-B.", "-Wl,--no-relax", "bcm.o"], "plain"))).passed).toBe(true);
  await embed(relaxed);
  expect((await run(built, relaxed)).passed).toBe(true);
});
