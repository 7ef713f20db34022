// What `verify` says about well-built files is what running them shows.
import { createHmac } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { run, spareOffsets } from "../../../samples/openssl/recipes/build.js";
import { APP, CANISTER, STUB, source } from "../../../samples/openssl/recipes/canister.js";
import { library, linux } from "../../../samples/openssl/recipes/shorthand.js";
import { strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { expectGoodBuild, expectSelfTest, report, sealByHand, useBuilder } from "../support/suite.js";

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
])("the stock script's mistake with %s fails, and sealing again fixes it", async ([, recipe, ...bounds], context) => {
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

describe.for(["x86_64", "i686", "thumb", "aarch64"])("on %s, constructors that read a commit id", (cpu) => {
  const IN_BSS = ["-DSAMPLE_SIGNATURE_IN_BSS"];
  const withDecoys = (rest) => linux(cpu, { after: ["faults/commit_id.c"], ...rest });
  const strippedStatus = async (built, path) =>
    (await report("verify", await strippedCopy(built, path))).results[0].status;

  test.for([[{}], [{ cflags: IN_BSS }], [{ stub: false }]])(
    "are not taken for the stub with %j",
    async ([rest], context) => {
      const built = await build(withDecoys(rest), context);
      expect(await strippedStatus(built, built.file)).toBe("unsealed");
      const sealed = await expectGoodBuild(built);
      await expectSelfTest("pass", built, sealed);
      expect(await strippedStatus(built, sealed)).toBe("match");
    },
  );

  test("are no slot where there is none", async (context) => {
    const built = await build(withDecoys({ stub: false, cflags: IN_BSS }), context);
    const { status, results } = await report("embed", "--force", await strippedCopy(built, built.file));
    expect([status, results[0].status]).toEqual([1, "unsealed"]);
  });
});

test("a stub outside the library that holds the module ends the program", async (context) => {
  const built = await build(library("x86_64"), context);
  const [sealed, host] = [await expectGoodBuild(built), join(built.dir, "stray")];
  await step(["gcc", "-o", host, source(APP), source(STUB), sealed]);
  expect(await step([host], { env: { LD_LIBRARY_PATH: built.dir } })).toMatch(/^[0-9a-f]{40}\n$/);
  expect(await report("embed", "--if-present", host)).toMatchObject({ status: 1, problems: ["error stray-stub"] });
});

test("--canister holds where the linker shortens calls", async (context) => {
  const built = await build(linux("riscv64", { inside: ["faults/cold.c"] }), context);
  const { results } = await report("verify", "--canister", join(built.dir, CANISTER), await expectGoodBuild(built));
  expect(results[0].coverage.outside.filter(({ kind }) => kind === "code")).toMatchObject([
    { name: "sample_cold_function" },
  ]);
});
