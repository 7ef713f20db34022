// Stripped files whose hashing function calls the accessors through a register, with no pointer to them stored.
import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { linux } from "../../../samples/openssl/recipes/shorthand.js";
import { strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { expectGoodBuild, expectSelfTest, report, useBuilder } from "../support/suite.js";

const build = useBuilder();
const NO_PLT = { linker: "mold", cflags: ["-fPIC", "-fno-plt"] };
const LARGE = { cflags: ["-mcmodel=large"] };

test.concurrent.for([
  ["AArch64 -fno-plt", linux("aarch64", NO_PLT)],
  ["AArch64 -fno-plt -O0", linux("aarch64", { ...NO_PLT, opt: "-O0" })],
  ["AArch64 -fno-plt, static", linux("aarch64", { ...NO_PLT, output: "static" })],
  ["AArch64 -fno-plt, without the stub", linux("aarch64", { ...NO_PLT, stub: false })],
  ["x86-64 -mcmodel=large", linux("x86_64", { ...LARGE, output: "exe" })],
  ["x86-64 -mcmodel=large, as a PIE", linux("x86_64", LARGE)],
  ["Thumb -mlong-calls", linux("thumb", { output: "exe", cflags: ["-mlong-calls"] })],
])("%s", async ([, recipe], context) => {
  const built = await build(recipe, context);
  const sealed = await strippedCopy(built, await expectGoodBuild(built));
  const [fingerprint] = await expectSelfTest("pass", built, sealed);
  expect(await report("verify", sealed)).toMatchObject({ status: 0, results: [{ computed: fingerprint }] });

  const tampered = await tamperedCopy(sealed, (await readFile(sealed)).indexOf("spare code bytes"));
  const [computed] = await expectSelfTest("fail", built, tampered);
  expect((await report("verify", tampered)).results).toMatchObject([{ status: "mismatch", computed }]);
});
