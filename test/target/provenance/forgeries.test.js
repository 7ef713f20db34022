// A realistic module is proved however it is linked, and is never proved after one of its bytes has been changed.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readContents } from "../../../formats/index.ts";
import { bytesSource } from "../../../formats/source.ts";
import {
  apple,
  CHAINED,
  FIXED,
  HIDDEN,
  library,
  linux,
  MINGW_FIXED,
  microsoft,
  mingw,
} from "../../../samples/openssl/recipes/shorthand.js";
import { strippedCopy } from "../../../samples/toolchain/copies.js";
import { embed, verify } from "../../../src/index.ts";
import { Random } from "../evaluate/support/random.js";
import { canistersOf, expectProvenance } from "../support/provenance.js";
import { expectGoodBuild, useBuilder } from "../support/suite.js";
import { bytesFromCanister, MAP, mapFlags } from "./linker-maps.js";

/** `all` changes every byte in turn. */
const CHANGES = process.env.FORGERY_CHANGES ?? "30";
const GC_SECTIONS = ["-Wl,--gc-sections"];
const UNWIND = ["-funwind-tables"];

const BUILDS = {
  "x86-64 bfd library": library("x86_64"),
  "x86-64 bfd library, bound at once, with CET": library("x86_64", {
    cflags: ["-fcf-protection=full"],
    ldflags: ["-Wl,-z,now,-z,ibtplt"],
  }),
  "x86-64 bfd static, PIC without a PLT": linux("x86_64", { output: "static", cflags: ["-fPIC", "-fno-plt"] }),
  "x86-64 gold PIE, with unused sections dropped": linux("x86_64", {
    linker: "gold",
    cflags: ["-fPIC"],
    ldflags: GC_SECTIONS,
  }),
  "x86-64 lld program, PIC without a PLT": linux("x86_64", {
    cc: "clang",
    linker: "lld",
    output: "exe",
    cflags: ["-fPIC", "-fno-plt"],
  }),
  "x86-64 lld library, hidden": library("x86_64", { linker: "lld", cflags: HIDDEN, ldflags: ["-Wl,-z,now"] }),
  "x86-64 bfd library, large model": library("x86_64", {
    accessor: "marker",
    cflags: ["-mcmodel=large"],
    strip: "none",
  }),
  "x86 bfd library": library("i686"),
  "x86 bfd program, PIC without a PLT": linux("i686", { output: "exe", cflags: ["-fPIC", "-fno-plt"] }),
  "x86 gold PIE": linux("i686", { linker: "gold", cflags: ["-fPIC", "-fcommon"] }),
  "x86 lld library": library("i686", { cc: "clang", linker: "lld" }),
  "ARM bfd library": library("arm", { cflags: UNWIND }),
  "ARM gold program": linux("arm", { linker: "gold", output: "exe" }),
  "ARM lld PIE": linux("arm", { cc: "clang", linker: "lld" }),
  "Thumb bfd static": linux("thumb", { output: "static" }),
  "Thumb gold library": library("thumb", { linker: "gold", cflags: UNWIND }),
  "Thumb lld library, without section headers": library("thumb", { cc: "clang", linker: "lld", strip: "sections" }),
  "Thumb bfd library, with a long PLT": library("thumb", { ldflags: ["-Wl,--long-plt"] }),
  "AArch64 bfd library": library("aarch64", { cflags: ["-mbranch-protection=standard"] }),
  "AArch64 bfd static, small PIC": linux("aarch64", { output: "static", cflags: ["-fpic"] }),
  "AArch64 gold PIE": linux("aarch64", { linker: "gold" }),
  "AArch64 lld PIE, relaxed": linux("aarch64", {
    cc: "clang",
    linker: "lld",
    cflags: ["-fPIC"],
    ldflags: ["-B/usr/lib/llvm-16/bin"],
  }),
  "macOS x86-64 library": apple("x86_64", { output: "dylib" }),
  "macOS x86-64 program, with dead code stripped": apple("x86_64", { ldflags: [...CHAINED, "-dead_strip"] }),
  "macOS arm64 library": apple("arm64", { output: "dylib", ldflags: CHAINED }),
  "macOS arm64 program, with dead code stripped": apple("arm64", { cflags: HIDDEN, ldflags: ["-dead_strip"] }),
  "Microsoft x64 DLL": microsoft("x86_64", { output: "dll" }),
  "Microsoft x86 program": microsoft("i686", { ldflags: FIXED }),
  "MinGW x64 DLL": mingw("x86_64", { output: "dll" }),
  "MinGW x86 program": mingw("i686", { ldflags: MINGW_FIXED }),
};

const build = useBuilder();

test("a chained pointer is not proved with a reserved bit, or if it leads the loader into padding", async (context) => {
  const recipe = BUILDS["macOS arm64 library"];
  const ldflags = [...recipe.ldflags, ...mapFlags(recipe)];
  const built = await build({ ...recipe, inside: ["variety.c"], ldflags }, context);
  const bytes = readFileSync(await expectGoodBuild(built));
  const places = bytesFromCanister(join(built.dir, recipe.cpu, MAP), bytes, (await verify(bytes)).results[0].ranges[0]);
  const lastOfChain = places.filter(({ name }) => name.startsWith("_sample_names+")).slice(-8);
  const proved = [];
  for (let bit = 0; bit < 64; bit++) {
    const forged = Buffer.from(bytes);
    forged[lastOfChain[bit >> 3].offset] ^= 1 << (bit & 7);
    const [result] = (await verify(forged, { trust: canistersOf(built) })).results;
    if (result.provenance.status === "proved") proved.push(bit);
  }
  // This bit leads the chain on to the application's next word, as it would if that were a pointer.
  expect(proved).toEqual([52]);
});

test("an import by ordinal is undetermined, not a difference", async (context) => {
  const built = await build({ ...BUILDS["MinGW x64 DLL"], inside: ["variety.c"] }, context);
  const bytes = readFileSync(await strippedCopy(built, await expectGoodBuild(built)));
  const [{ segments, base }] = readContents(bytesSource(bytes)).images;
  const imports = segments.find(({ name }) => name === ".idata");
  const hintAndName = bytes.indexOf("puts\0", imports.offset) - 2;
  const entry = Buffer.alloc(8);
  entry.writeBigUInt64LE(imports.address - base + BigInt(hintAndName - imports.offset));
  for (let at = bytes.indexOf(entry); at >= 0; at = bytes.indexOf(entry)) bytes.writeBigUInt64LE((1n << 63n) | 7n, at);
  const [{ provenance }] = (await verify(bytes, { trust: canistersOf(built) })).results;
  expect(provenance).toMatchObject({
    status: "undetermined",
    doubts: expect.arrayContaining([expect.stringMatching(/puts, but it is imported by the ordinal #7/)]),
  });
});

test.for(Object.entries(BUILDS))("%s", async ([name, recipe], context) => {
  const ldflags = [...(recipe.ldflags ?? []), ...mapFlags(recipe)];
  const built = await build({ ...recipe, inside: ["variety.c"], ldflags }, context);
  const sealed = await expectGoodBuild(built);
  const stripped = recipe.strip === "none" ? sealed : await strippedCopy(built, sealed, recipe.strip);
  await expectProvenance("proved", built, sealed);
  await expectProvenance("proved", built, stripped);

  const bytes = readFileSync(stripped);
  const map = [built.dir, join(built.dir, recipe.cpu)].map((folder) => join(folder, MAP)).find(existsSync);
  const places = bytesFromCanister(map, bytes, (await verify(bytes)).results[0].ranges[0]);
  expect(places.length).toBeGreaterThan(1000);
  const random = new Random(name);
  const chosen = CHANGES === "all" ? places : Array.from({ length: Number(CHANGES) }, () => random.pick(places));
  const trust = canistersOf(built).map((path) => readFileSync(path));
  expect(chosen).not.toHaveLength(0);
  const proved = [];
  for (const { name: part, offset } of chosen) {
    const forged = Buffer.from(bytes);
    forged[offset] ^= 1 << random.below(8);
    const resealed = await embed(forged, { force: true }).catch(() => ({ bytes: forged }));
    const [result] = (await verify(resealed.bytes, { trust })).results;
    // Sealing writes the fingerprint over a change in the signature.
    const isUndone = result?.slot && resealed.bytes[offset] !== forged[offset];
    if (result?.provenance?.status === "proved" && !isUndone) proved.push(`${part} at ${offset}: ${forged[offset]}`);
  }
  expect(proved).toEqual([]);
});
