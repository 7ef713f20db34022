// What linkers do to a module's code, and to what it does not use. Each test shows that the linker has really done it.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { apple, library, linux, microsoft } from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy, strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { embed, verify } from "../../../src/index.ts";
import { canistersOf, expectProvenance } from "../support/provenance.js";
import { expectGoodBuild, useBuilder } from "../support/suite.js";

const build = useBuilder();
const FAR = "-Wl,--section-start=.far=0x20000000";
/** lld would put the rest of the code after the far section. */
const NEAR = "-Wl,--section-start=.text=0x1000000";
const A53 = { bfd: "-Wl,--fix-cortex-a53-843419,--fix-cortex-a53-835769", lld: "-Wl,--fix-cortex-a53-843419" };
const A8 = "-Wl,--fix-cortex-a8";
const A8_VENEER = /add.w\tr0, r1, r2\n.*\tb.w\t(?!.*<sample_jump>)/;
const errata = (cpu, linker, output, ...ldflags) =>
  linux(cpu, { linker, output, inside: ["errata.c"], after: ["far.c"], ldflags });

/** Each with what the linked file's disassembly must show. */
const PATCHED = {
  "AArch64 bfd": [
    errata("aarch64", "bfd", "exe", A53.bfd, FAR),
    [/<sample_page_end>:\n.*\tadr\t/, /835769/, /_veneer/],
  ],
  "AArch64 bfd, with no ADR": [errata("aarch64", "bfd", "pie", "-Wl,--fix-cortex-a53-843419=adrp"), [/\tb\t.*843419/]],
  "AArch64 gold": [errata("aarch64", "gold", "exe", A53.bfd), [/<sample_multiply>:\n.*\n.*\tb\t/]],
  "AArch64 lld": [errata("aarch64", "lld", "exe", A53.lld, FAR, NEAR), [/CortexA53843419/, /AbsLongThunk/]],
  "AArch64 lld PIE": [errata("aarch64", "lld", "pie", FAR, NEAR), [/ADRPThunk/]],
  "Thumb bfd": [errata("thumb", "bfd", "exe", A8, FAR), [A8_VENEER, /_from_thumb|_veneer/]],
  "Thumb bfd PIE": [errata("thumb", "bfd", "pie", FAR), [/_from_thumb|_veneer/]],
  "Thumb gold": [errata("thumb", "gold", "pie", A8), [A8_VENEER]],
  "Thumb lld": [errata("thumb", "lld", "exe", A8, FAR), [/CortexA8657417/, /ABSLongThunk/]],
  "Thumb lld PIE": [errata("thumb", "lld", "pie", FAR), [/PILongThunk/]],
};

test.concurrent.for(Object.entries(PATCHED))("patches and veneers: %s", async ([, [recipe, patterns]], context) => {
  const built = await build(recipe, context);
  const listing = await step([built.strip[0].replace(/strip$/, "objdump"), "-d", built.file]);
  for (const pattern of patterns) expect(pattern.test(listing), String(pattern)).toBe(true);
  const sealed = await expectGoodBuild(built);
  for (const path of [sealed, await strippedCopy(built, sealed)]) await expectProvenance("proved", built, path);
});

const APART = { inside: ["variety.c"], cflags: ["-ffunction-sections"], ldflags: ["-Wl,--gc-sections"] };
const DROPPING = {
  bfd: linux("x86_64", APART),
  lld: linux("aarch64", { ...APART, cc: "clang", linker: "lld" }),
  Apple: apple("arm64", { inside: ["variety.c"], cflags: ["-fvisibility=hidden"], ldflags: ["-dead_strip"] }),
};

test.concurrent.for(Object.entries(DROPPING))("what %s drops is listed", async ([, recipe], context) => {
  const built = await build(recipe, context);
  const sealed = await expectGoodBuild(built);
  for (const path of [sealed, await strippedCopy(built, sealed)]) {
    const [{ notCompared, comparedBytes, totalBytes, assumptions }] = await expectProvenance("proved", built, path);
    expect(notCompared).toContainEqual(
      expect.objectContaining({ name: "sample_only_for_applications", reason: "dropped" }),
    );
    expect(assumptions).toContainEqual(expect.stringContaining("dropped"));
    expect(notCompared.reduce((sum, { size }) => sum + size, comparedBytes)).toBe(totalBytes);
  }
});

const COLLECTED = {
  cc: "clang",
  linker: "lld",
  cflags: ["-ffunction-sections", "-fdata-sections", "-funwind-tables"],
  ldflags: ["-Wl,--gc-sections"],
};

test.concurrent.for(["x86_64", "thumb", "aarch64"])(
  "a dropped function's namesake or tail is not taken for it: %s",
  async (cpu, context) => {
    const built = await build(
      linux(cpu, { ...COLLECTED, inside: ["namesake.c", "tail.c"], after: ["app_namesake.c"] }),
      context,
    );
    const sealed = await expectGoodBuild(built);
    expect(await step(["llvm-nm", sealed])).toMatch(/ helper$/m);
    for (const path of [sealed, await strippedCopy(built, sealed)]) {
      const [{ notCompared }] = await expectProvenance("proved", built, path);
      expect(notCompared.map(({ name }) => name)).toEqual(expect.arrayContaining(["helper", "sample_only_a_tail"]));
    }
  },
);

describe("the application's literals among the hashed constants", () => {
  const recipe = linux("aarch64", { ...COLLECTED, ldflags: [], inside: ["variety.c", "addressing.c"] });

  test.concurrent("are listed, and the module's own are still compared", async (context) => {
    const built = await build(recipe, context);
    const sealed = await expectGoodBuild(built);
    const stripped = await strippedCopy(built, sealed, "sections");
    for (const path of [sealed, stripped]) {
      const [{ assumptions }] = await expectProvenance("proved", built, path);
      expect(assumptions).toContainEqual(expect.stringMatching(/application's literals.* bytes at 0x/));
    }
    for (const text of ["the sample has refused", "spare data"]) {
      const forged = await tamperedCopy(stripped, readFileSync(stripped).indexOf(text));
      await embed(forged);
      await expectProvenance("differs", built, forged);
    }
  });

  test.concurrent("are not proved if the module's code leads to them", async (context) => {
    // The module takes the address of something from outside, which the application defines as one of its strings.
    const built = await build({ ...recipe, inside: [...recipe.inside, "outside.c"], after: ["app_string.c"] }, context);
    const [{ doubts }] = await expectProvenance("undetermined", built, await expectGoodBuild(built));
    expect(doubts).toEqual([expect.stringContaining("did not come from the canister")]);
  });
});

test.concurrent("the rewritten call after a thread-local relocation is no difference", async (context) => {
  const built = await build(linux("x86_64", { inside: ["thread_local.c"], cflags: ["-fPIC"] }), context);
  const [{ doubts }] = await expectProvenance("undetermined", built, await expectGoodBuild(built));
  expect(doubts).toContainEqual(expect.stringContaining("which the proof does not support"));
});

test.concurrent("a constructor is found where .CRT is merged into .rdata, as Microsoft's run time asks", async (context) => {
  const built = await build(microsoft("x86_64", { inside: ["variety.c"], ldflags: ["/merge:.CRT=.rdata"] }), context);
  await expectProvenance("proved", built, await expectGoodBuild(built));
});

/** The section's place in the file, as readelf lists it. */
async function offsetOf(path, name) {
  const [, offset] = new RegExp(` ${name} +\\w+ +\\w+ (\\w+) `).exec(await step(["readelf", "-SW", path]));
  return Number.parseInt(offset, 16);
}

test.concurrent("a change in the PLT, the GOT or a relocation that the module uses is never proved", async (context) => {
  const built = await build(library("x86_64", { inside: ["variety.c"] }), context);
  const sealed = await expectGoodBuild(built);
  const relocations = await step(["readelf", "-rW", sealed]);
  const index = relocations
    .split(".rela.plt")[1]
    .split("\n")
    .slice(2)
    .findIndex((line) => line.includes("sample_strong"));
  const [plt, got, table] = await Promise.all([".plt", ".got.plt", ".rela.plt"].map((name) => offsetOf(sealed, name)));
  const entry = plt + 16 * (index + 1);
  const changes = {
    "the entry's jump": entry + 2,
    "the number that it pushes": entry + 7,
    "its jump to the PLT's header": entry + 12,
    "the GOT entry's initial value": got + 8 * (index + 3),
    "the relocation's symbol": table + 24 * index + 12,
  };
  for (const [what, offset] of Object.entries(changes)) {
    const forged = await editedCopy(sealed, `${sealed}.forged`, (bytes) => {
      bytes[offset] ^= what.includes("symbol") ? 1 : 8;
    });
    const [result] = (await verify(forged, { trust: canistersOf(built) })).results;
    expect(result.status, what).toBe("match");
    expect(["differs", "undetermined"], what).toContain(result.provenance.status);
  }
});

test.concurrent("an export that leads elsewhere differs", async (context) => {
  const built = await build(library("x86_64", { inside: ["variety.c"] }), context);
  const sealed = await expectGoodBuild(built);
  const symbols = await step(["readelf", "--dyn-syms", "-W", sealed]);
  const index = Number(/(\d+):.* sample_seldom_used/.exec(symbols)[1]);
  const bytes = readFileSync(sealed);
  bytes[(await offsetOf(sealed, ".dynsym")) + 24 * index + 8] ^= 4;
  const [{ provenance }] = (await verify(bytes, { trust: canistersOf(built) })).results;
  expect(provenance).toMatchObject({ status: "differs", differences: [{ symbol: "sample_seldom_used" }] });
});
