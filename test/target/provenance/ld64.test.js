// Builds by Apple's own linker, which also joins the canister with `ld -r`. Each is sealed, run, stripped and proved.
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { spareOffsets } from "../../../samples/openssl/recipes/build.js";
import { CHAINED, HIDDEN, IOS, ld64 } from "../../../samples/openssl/recipes/shorthand.js";
import { LD64 } from "../../../samples/toolchain/conda.js";
import { editedCopy, strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { embed, verify } from "../../../src/index.ts";
import { pairwise } from "../support/pairwise.js";
import { canistersOf, expectProvenance } from "../support/provenance.js";
import { pageHashesHold } from "../support/signatures.js";
import { expectGoodBuild, expectSelfTest, report, useBuilder } from "../support/suite.js";

const build = useBuilder();
beforeEach(LD64.skipIfMissing);

const inside = ["variety.c", "imports.c", "addressing.c"];
const TARGETS = {
  "iOS arm64": { cpu: "arm64", os: IOS },
  "macOS arm64": { cpu: "arm64" },
  "macOS x86-64": { cpu: "x86_64" },
  "iOS Thumb": { cpu: "armv7", cflags: ["-mthumb"] },
  "iOS ARM": { cpu: "armv7", cflags: ["-marm"] },
  "macOS i386": { cpu: "i386" },
};
const DIMENSIONS = {
  target: Object.keys(TARGETS),
  output: ["exe", "dylib"],
  opt: ["-O0", "-O2", "-Os"],
  unused: ["kept", "-dead_strip"],
  fixups: ["classic", "chained"],
  size: ["small", "large"],
};
const is32Bit = ({ target }) => ["armv7", "i386"].includes(TARGETS[target].cpu);

function recipeOf(row) {
  const { cpu, os, cflags = [] } = TARGETS[row.target];
  const drops = row.unused === "-dead_strip";
  return ld64(cpu, {
    os,
    inside,
    output: row.output,
    opt: row.opt,
    after: row.size === "large" ? ["large.c"] : [],
    cflags: [...cflags, ...(drops ? HIDDEN : [])],
    ldflags: [...(row.fixups === "chained" ? CHAINED : ["-no_fixup_chains"]), ...(drops ? ["-dead_strip"] : [])],
  });
}

/** Seals, strips and runs the build. Resolves with the two files. */
async function sealedAndStripped(built) {
  const sealed = await expectGoodBuild(built);
  const stripped = await strippedCopy(built, sealed);
  await expectSelfTest("pass", built, stripped);
  return [sealed, stripped];
}

/** A forger seals the changed file again, so that it passes its self-test. */
async function expectForgeryToDiffer(built, forged) {
  await embed(forged);
  await expectSelfTest("pass", built, forged);
  return expectProvenance("differs", built, forged);
}

const MATRIX = pairwise(DIMENSIONS, (row) => !(is32Bit(row) && row.fixups === "chained"));

test.concurrent.for(MATRIX.map((row) => [Object.values(row).join(" "), row]))("%s", async ([, row], context) => {
  const built = await build(recipeOf(row), context);
  const [sealed, stripped] = await sealedAndStripped(built);
  expect(pageHashesHold(await readFile(sealed))).not.toContain(false);
  for (const path of [sealed, stripped]) await expectProvenance("proved", built, path);

  // `-dead_strip` drops the spare bytes. This constant is kept, and nothing reads it.
  const tampered = await tamperedCopy(stripped, (await readFile(stripped)).indexOf("SPIFdor_"));
  const [computed] = await expectSelfTest("fail", built, tampered);
  expect(await report("verify", tampered)).toMatchObject({ status: 1, results: [{ status: "mismatch", computed }] });
  await expectForgeryToDiffer(built, tampered);
});

/** The lines of a function's disassembly, each with the instruction's offset in the file. */
async function instructionsOf(path, name) {
  const listing = await step([
    "llvm-objdump",
    "--macho",
    "-d",
    "--no-show-raw-insn",
    "--dis-symname",
    `_${name}`,
    path,
  ]);
  const base = BigInt(/__TEXT\n +vmaddr (\w+)/.exec(await step(["llvm-objdump", "-p", path]))[1]);
  const lines = [...listing.matchAll(/^ *([0-9a-f]+):\s+(.*)$/gm)];
  return lines.map(([, address, text]) => ({ offset: Number(BigInt(`0x${address}`) - base), text }));
}

/** Each with a function, the rewrite that its disassembly must show, and an instruction with a bit of an address. */
const FIELDS = {
  "a chain of ADRPs that became NOPs": {
    recipe: ld64("arm64", { os: IOS, inside, after: ["large.c"] }),
    name: "sample_fill",
    shows: /adrp.*nop.*nop.*nop/s,
    change: { instruction: /^adrp/, byte: 3, bit: 0x20 },
  },
  "an ADR that took over a load's offset": {
    recipe: ld64("arm64", { os: IOS, inside }),
    name: "sample_field",
    shows: /adr\t.*\nnop\nldrb\tw0, \[x8\]/,
    change: { instruction: /^adr/, byte: 3, bit: 0x20 },
  },
  "Thumb's MOVW": {
    recipe: ld64("armv7", { inside }),
    name: "sample_weak",
    shows: /movw.*movt/s,
    change: { instruction: /movw/, byte: 2, bit: 4 },
  },
  "Thumb's MOVT": {
    recipe: ld64("armv7", { inside }),
    name: "sample_weak",
    shows: /movw.*movt/s,
    change: { instruction: /movt/, byte: 2, bit: 1 },
  },
  "Thumb's call of a symbol stub": {
    recipe: ld64("armv7", { inside }),
    name: "sample_call_import",
    shows: /blx/,
    change: { instruction: /blx/, byte: 2, bit: 0x40 },
  },
  "i386's offset from its own address": {
    recipe: ld64("i386", { inside }),
    name: "sample_weak",
    shows: /calll.*popl/s,
    change: { instruction: /\d{3}\(%e[a-d]x\)/, byte: 2, bit: 4 },
  },
};

test.concurrent.for(Object.entries(FIELDS))(
  "%s is proved, but not with another address",
  async ([, { recipe, name, shows, change }], context) => {
    const built = await build(recipe, context);
    const sealed = await expectGoodBuild(built);
    const instructions = await instructionsOf(sealed, name);
    expect(instructions.map(({ text }) => text).join("\n")).toMatch(shows);
    await expectProvenance("proved", built, sealed);

    const { offset } = instructions.find(({ text }) => change.instruction.test(text));
    const forged = await editedCopy(sealed, `${sealed}.forged`, (bytes) => {
      bytes[offset + change.byte] ^= change.bit;
    });
    await expectForgeryToDiffer(built, forged);
  },
);

test.concurrent.for(["armv7", "i386"])("a non-lazy pointer that leads elsewhere differs: %s", async (cpu, context) => {
  const built = await build(ld64(cpu, { inside }), context);
  const sealed = await expectGoodBuild(built);
  const headers = await step(["llvm-objdump", "-p", sealed]);
  const [, size, start] = /__nl_symbol_ptr\n.*\n.*\n +size (\w+)\n +offset (\d+)/.exec(headers).map(Number);
  const forged = await editedCopy(sealed, `${sealed}.forged`, (bytes) => {
    for (let at = start; at < start + size; at += 4) bytes[at] ^= 4;
  });
  await expectProvenance("differs", built, forged);
});

test.concurrent.for(["arm64", "armv7"])(
  "a dropped function's namesake is not taken for it: %s",
  async (cpu, context) => {
    const recipe = {
      inside: ["namesake.c", "tail.c"],
      after: ["app_namesake.c"],
      cflags: HIDDEN,
      ldflags: ["-dead_strip"],
    };
    const built = await build(ld64(cpu, recipe), context);
    const [sealed, stripped] = await sealedAndStripped(built);
    expect(await step(["llvm-nm", sealed])).toMatch(/ _helper$/m);
    for (const path of [sealed, stripped]) {
      const [{ notCompared }] = await expectProvenance("proved", built, path);
      expect(notCompared).toContainEqual(expect.objectContaining({ name: "helper", reason: "dropped" }));
    }
  },
);

test.concurrent("a dropped global function with a namesake could have been moved and altered, but is not called so", async (context) => {
  const cflags = [...HIDDEN, "-DSAMPLE_GLOBAL_HELPER"];
  const built = await build(
    ld64("arm64", { inside: ["namesake.c"], after: ["app_namesake.c"], cflags, ldflags: ["-dead_strip"] }),
    context,
  );
  const [{ doubts }] = await expectProvenance("undetermined", built, await expectGoodBuild(built));
  expect(doubts).toEqual([expect.stringMatching(/^helper is not in the file; the closest match/)]);
});

test.concurrent.for(["arm64", "armv7"])("an order file that moves a function is reported: %s", async (cpu, context) => {
  const beforeLink = (dir) => writeFile(join(dir, "order"), "_sample_spare_function\n");
  const built = await build(ld64(cpu, { beforeLink, ldflags: ["-order_file", "order"] }), context);
  const sealed = await expectGoodBuild(built);
  const [result] = (await verify(sealed, { trust: canistersOf(built) })).results;
  expect(result.provenance.status).toBe("proved");
  expect(result.findings).toMatchObject([{ code: "unprotected-code", places: ["sample_spare_function"] }]);

  // The warning is true: the self-test passes with that function changed.
  const tampered = await tamperedCopy(sealed, (await spareOffsets(sealed, "text"))[0]);
  await expectSelfTest("pass", built, tampered);
  await expectProvenance("differs", built, tampered);
});

test.concurrent("--canister lists what was moved, and not what was dropped", async (context) => {
  const beforeLink = (dir) => writeFile(join(dir, "order"), "_sample_strong\n");
  const ldflags = ["-dead_strip", "-order_file", "order"];
  const built = await build(ld64("arm64", { inside, beforeLink, ldflags }), context);
  for (const path of await sealedAndStripped(built)) {
    const [{ coverage }] = (await verify(path, { canister: canistersOf(built)[0] })).results;
    const names = coverage.outside.map(({ name }) => name);
    expect(names).toContain("sample_strong");
    expect(names).not.toContain("sample_spare_table");
  }
});

test.concurrent("a dylib whose stub is its -init routine", async (context) => {
  const built = await build(
    ld64("arm64", { os: IOS, output: "dylib", ldflags: ["-init", "_FINGERPRINT_premain", "-no_fixup_chains"] }),
    context,
  );
  for (const path of await sealedAndStripped(built)) await expectProvenance("proved", built, path);
});
