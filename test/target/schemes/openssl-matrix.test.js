// The main test: whatever the compiler made of the module, our fingerprint is the one that it computes when it runs.
import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { spareOffsets } from "../../../samples/openssl/recipes/build.js";
import { editedCopy, strippedCopy } from "../../../samples/toolchain/copies.js";
import { expectLoaderAgrees } from "../formats/real-loaders.js";
import { MATRIX } from "../support/matrix.js";
import { expectProvenance, isCovered } from "../support/provenance.js";
import { pageHashesHold, peChecksums } from "../support/signatures.js";
import { expectGoodBuild, expectSelfTest, report, useBuilder } from "../support/suite.js";

const build = useBuilder();

/** Changes one hashed byte in every slice. */
async function tamper(path, range) {
  const offsets = await spareOffsets(path, range);
  return editedCopy(path, `${path}.tampered`, (bytes) => {
    for (const offset of offsets) bytes[offset] ^= 1;
  });
}

/** Runs a sealed file and a tampered copy, and expects `verify` to say of each what its run showed. */
async function expectVerdicts(built, path, range, flags = []) {
  const good = await expectSelfTest("pass", built, path);
  expect(await report("verify", ...flags, path), path).toMatchObject({
    status: 0,
    results: good.map((value) => ({ status: "match", computed: value, embedded: value })),
  });

  const tampered = await tamper(path, range);
  const bad = await expectSelfTest("fail", built, tampered);
  expect(await report("verify", ...flags, tampered), tampered).toMatchObject({
    status: 1,
    results: bad.map((computed, slice) => ({ status: "mismatch", computed, embedded: good[slice] })),
  });
}

async function expectFileChecksHold({ system, cpu, ldflags }, path) {
  const bytes = await readFile(path);
  if (system === "apple" && cpu.endsWith("arm64")) expect(new Set(pageHashesHold(bytes))).toEqual(new Set([true]));
  if (system === "mingw" || ldflags?.includes("/release")) {
    const { stored, actual } = peChecksums(bytes);
    expect(stored).toBe(actual);
  }
}

test.concurrent.for(MATRIX.map(({ name, recipe }, index) => [name, recipe, index]))(
  "%s",
  async ([, recipe, index], context) => {
    const [range, otherRange] = index % 2 ? ["text", "data"] : ["data", "text"];
    const built = await build(recipe, context);
    // A map is all the symbols that Microsoft's layout has. Sealing needs it only to find a raw slot.
    const map = built.map ? ["--map", built.map] : [];
    const sealed = await expectGoodBuild(built, { flags: recipe.stub === false ? map : [], warnings: recipe.warnings });
    await expectFileChecksHold(recipe, sealed);
    await expectVerdicts(built, sealed, range, map);

    const stripped = await strippedCopy(built, sealed, recipe.strip);
    await expectVerdicts(built, stripped, otherRange);

    const provenance = isCovered(recipe) ? "proved" : "undetermined";
    for (const path of [sealed, stripped]) await expectProvenance(provenance, built, path);
    await expectLoaderAgrees(built, sealed, recipe);
  },
);
