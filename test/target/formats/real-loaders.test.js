// The loader models against glibc, musl and Wine, for what the matrix does not build. The matrix has its own builds
// judged in the same way.
import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { library, linux, mingw } from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy } from "../../../samples/toolchain/copies.js";
import { ElfEditor } from "../../provenance/elf-editor.js";
import { buildWithLibc } from "../support/musl.js";
import { expectProvenance } from "../support/provenance.js";
import { expectGoodBuild, useBuilder } from "../support/suite.js";
import { disagreements, expectLoaderAgrees } from "./real-loaders.js";

const build = useBuilder(buildWithLibc);
const SYSV = ["-Wl,--hash-style=sysv"];

test.concurrent.for(
  Object.entries({
    "musl, library": library("x86_64", { libc: "musl" }),
    "musl, library by lld with DT_HASH": library("x86_64", { libc: "musl", linker: "lld", ldflags: SYSV }),
    "musl, PIE that exports everything": linux("x86_64", { libc: "musl", ldflags: ["-rdynamic"] }),
    "musl, program by gold": linux("x86_64", { libc: "musl", linker: "gold", output: "exe" }),
    "glibc, RELR": library("x86_64", { ldflags: ["-Wl,-z,pack-relative-relocs"] }),
    "glibc, versioned symbols": library("aarch64", { ldflags: ["-Wl,--default-symver,--hash-style=both"] }),
    "glibc, no RELRO": library("thumb", { ldflags: [...SYSV, "-Wl,-z,norelro,-Bsymbolic"] }),
    "glibc, x86": library("i686", { linker: "gold" }),
    "Wine, DLL": mingw("x86_64", { output: "dll" }),
    "Wine, program": mingw("x86_64"),
  }),
)("%s", async ([, recipe], context) => {
  const built = await build({ ...recipe, inside: ["variety.c"] }, context);
  const sealed = await expectGoodBuild(built);
  await expectLoaderAgrees(built, sealed, recipe);
  await expectProvenance("proved", built, sealed);
});

test.concurrent("the comparison sees where glibc departs from the relocation reader", async (context) => {
  const recipe = library("x86_64", { inside: ["variety.c"] });
  const built = await build(recipe, context);
  const file = new ElfEditor(await readFile(built.file));
  const slot = file.section(".got.plt").address + 24;
  file.editRelocation(slot, { symbol: "sample_strong", addend: 8 });
  const forged = await editedCopy(built.file, `${built.file}.forged`, (bytes) => file.bytes.copy(bytes));
  expect(await disagreements(built, forged, recipe)).toEqual([
    expect.stringMatching(/JUMP_SLOT.* with an addend/),
    `memory differs at 0x${slot.toString(16)}`,
  ]);
});
