// What `verify` says about well-built files is what running them shows.
import { createHmac } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, spareOffsets, tamperedCopy } from "../../samples/recipes/build.js";
import { CANISTER } from "../../samples/recipes/compile.js";
import { library, linux } from "../../samples/recipes/shorthand.js";
import { step } from "../../samples/recipes/tools.js";
import { expectGoodBuild, expectSelfTest, report, sealByHand, useBuilder } from "./support/suite.js";

const build = useBuilder();
const codesOf = ({ results }) => results.flatMap(({ findings }) => findings.map(({ code }) => code));

/** The digest between two text symbols as the symbol table gives them, for a file whose addresses are its offsets. */
async function digestBetweenSymbols(path, start, end) {
  const table = await step(["llvm-readelf", "--symbols", path]);
  const value = (name) => Number.parseInt(new RegExp(`: (\\w+) .* ${name}$`, "m").exec(table)[1], 16);
  const bytes = await readFile(path);
  return createHmac("sha1", "etaonrishdlcupfm")
    .update(bytes.subarray(value(start), value(end)))
    .update(bytes.subarray(value("FIPS_rodata_start"), value("FIPS_rodata_end")))
    .digest("hex");
}

test("a file that was never sealed prints its fingerprint and exits", async (context) => {
  const built = await build(linux("thumb"), context);
  const { status, fingerprint, verdict } = await run(built);
  expect({ status, verdict }).toEqual({ status: 0, verdict: undefined });
  const verified = await report("verify", built.file);
  expect(verified).toMatchObject({ status: 1, results: [{ status: "unsealed", computed: fingerprint }] });
  expect(codesOf(verified)).toEqual(["never-sealed"]);
});

test.for([
  ["the Thumb bit", library("thumb"), "FIPS_text_startX", "FIPS_text_endX"],
  ["the accessors' own addresses", library("x86_64"), "FIPS_text_start", "FIPS_text_end"],
])("the stock script's mistake with %s fails, and sealing again mends it", async ([, recipe, ...bounds], context) => {
  const built = await build(recipe, context);
  const wrong = await sealByHand(built.file, await digestBetweenSymbols(built.file, ...bounds));
  await expectSelfTest("fail", built, wrong);
  expect((await report("verify", wrong)).problems).toContain("error stock-script-value");
  expect((await report("embed", wrong)).status).toBe(0);
  await expectSelfTest("pass", built, wrong);
});

test("tampering is not blamed on the stock script", async (context) => {
  const built = await build(library("thumb"), context);
  const sealed = await expectGoodBuild(built);
  const tampered = await tamperedCopy(sealed, (await spareOffsets(sealed, "data"))[0]);
  await expectSelfTest("fail", built, tampered);
  expect((await report("verify", tampered)).problems).toEqual(["error fingerprint-mismatch"]);
});

test("what --canister lists as unprotected can be changed, and the self-test still passes", async (context) => {
  const built = await build(linux("x86_64", { inside: ["faults/cold.c"] }), context);
  const sealed = await expectGoodBuild(built);
  const { results } = await report("verify", "--canister", join(built.dir, CANISTER), sealed);
  const finding = results[0].findings.find(({ code }) => code === "unprotected-code");
  expect(JSON.stringify(finding)).toContain("sample_cold_function");

  const table = await step(["llvm-nm", sealed]);
  const coldFunction = Number.parseInt(/^(\w+) T sample_cold_function$/m.exec(table)[1], 16);
  const literal = (await readFile(sealed)).indexOf("a string literal that nothing protects");
  for (const offset of [coldFunction, literal]) await expectSelfTest("pass", built, await tamperedCopy(sealed, offset));
});

test("compiled so that it stays together, no module code is unprotected", async (context) => {
  const cflags = ["-fno-reorder-functions", "-fno-reorder-blocks-and-partition", "-fno-merge-constants"];
  const built = await build(linux("x86_64", { inside: ["faults/cold.c"], cflags }), context);
  const sealed = await expectGoodBuild(built);
  const verified = await report("verify", "--canister", join(built.dir, CANISTER), sealed);
  expect(verified).toMatchObject({ status: 0, problems: [] });
  const literal = (await readFile(sealed)).indexOf("a string literal that nothing protects");
  await expectSelfTest("fail", built, await tamperedCopy(sealed, literal));
});
