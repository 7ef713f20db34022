// Builds by mold, in Debian's release and a newer one. It has its own PLT entries, thunks, relaxations and fillers.
import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { library, linux } from "../../../samples/openssl/recipes/shorthand.js";
import { NEW_MOLD } from "../../../samples/toolchain/conda.js";
import { editedCopy, strippedCopy } from "../../../samples/toolchain/copies.js";
import { expectProvenance } from "../support/provenance.js";
import { expectGoodBuild, useBuilder } from "../support/suite.js";

const build = useBuilder();
const inside = ["variety.c", "optional.c"];
/** Each function has a section of its own, so that the linker must fill the gaps between them. */
const APART = ["-ffunction-sections", "-falign-functions=32"];
const VARIANTS = {
  exe: { output: "exe", cflags: APART },
  static: { output: "static" },
  "pie without a PLT": { output: "pie", accessor: "pc", cflags: ["-fPIC", "-fno-plt"] },
  shared: { output: "shared", cflags: APART },
};

const BUILDS = ["mold", "new-mold"].flatMap((linker) =>
  ["x86_64", "i686", "thumb", "aarch64"].flatMap((cpu) =>
    Object.entries(VARIANTS).map(([name, variant]) => [
      `${linker} ${cpu} ${name}`,
      linux(cpu, { linker, inside, ...variant }),
    ]),
  ),
);

test.concurrent.for(BUILDS)("%s", async ([, recipe], context) => {
  if (recipe.linker === "new-mold") NEW_MOLD.skipIfMissing(context);
  const built = await build(recipe, context);
  const sealed = await expectGoodBuild(built);
  for (const path of [sealed, await strippedCopy(built, sealed)]) await expectProvenance("proved", built, path);
});

test.concurrent("PLT entries that have the loader bind another function are not proved", async (context) => {
  const built = await build(library("x86_64", { linker: "mold", inside }), context);
  const sealed = await expectGoodBuild(built);
  // mov $which_relocation, %r11d; jmp *foo@GOTPLT(%rip)
  const entries = [...(await readFile(sealed, "latin1")).matchAll(/\x41\xbb....\xff\x25/gs)];
  expect(entries.length).toBeGreaterThan(1);
  const forged = await editedCopy(sealed, `${sealed}.forged`, (bytes) => {
    for (const { index } of entries) bytes[index + 2] ^= 1;
  });
  await expectProvenance("undetermined", built, forged);
});
