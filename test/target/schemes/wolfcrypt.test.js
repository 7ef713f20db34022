// The stand-in for wolfCrypt, sealed by us and then run: on Linux, through the loader, and on an emulated Cortex-M3.
import { readFile } from "node:fs/promises";
import { describe, test } from "vitest";
import { editedCopy, strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { converted, run, SPARE } from "../../../samples/wolfcrypt/recipes/build.js";
import { incore, report } from "../support/suite.js";
import { expectAgreement, expectSealed, useWolfcrypt } from "../support/wolfcrypt.js";

const build = useWolfcrypt();
/** As long as a slot, and as long as SHA-512's block. */
const OWN_KEY = "0F1E2D3C4B5A69788796A5B4C3D2E1F0".repeat(2);
const LONG_KEY = OWN_KEY.repeat(4);
const INLINED = { macros: ["INLINE_HASHING"] };
const FIXED = { ldflags: ["/fixed", "/dynamicbase:no"] };
const STM32 = 0x0800_0000;

const HOSTED = [
  { cpu: "x86_64", cc: "clang", output: "shared", late: true, hash: "sha384" },
  { cpu: "x86_64", opt: "-O0", output: "exe", late: true, hash: "sha512", key: LONG_KEY },
  { cpu: "x86_64", opt: "-Os", output: "static", late: true, ...INLINED },
  { cpu: "i686", output: "shared", late: true, macros: ["EXPORTED"] },
  { cpu: "i686", cc: "clang", opt: "-O0", output: "exe", key: OWN_KEY },
  { cpu: "arm", opt: "-Os", hash: "sha512" },
  { cpu: "thumb", output: "shared", late: true, key: OWN_KEY },
  { cpu: "thumb", cc: "clang", output: "exe", ...INLINED },
  { cpu: "aarch64", output: "shared", hash: "sha384" },
  { cpu: "aarch64", cc: "clang", late: true, macros: ["GATHERED"] },
  { cpu: "aarch64", macros: ["BY_POINTER"] },
  { cpu: "aarch64", opt: "-Os", output: "static", cflags: ["-fstack-protector-all"] },
  { cpu: "thumb", output: "exe", macros: ["BY_POINTER"] },
  { cpu: "ppc", late: true },
  { cpu: "ppc64le", output: "shared", late: true, hash: "sha512" },
  { cpu: "mips", opt: "-O0", late: true },
  { cpu: "mips64el", output: "shared" },
  { cpu: "sparc64", late: true },
  { cpu: "s390x", late: true, hash: "sha384" },
  { cpu: "riscv64", late: true },
  { cpu: "x86_64", format: "macho" },
  { cpu: "aarch64", format: "macho", late: true, hash: "sha512" },
  { cpu: "x86_64", format: "pe", late: true },
  { cpu: "aarch64", format: "pe", hash: "sha384" },
  { cpu: "i686", format: "pe", opt: "-O0", ...FIXED },
];

const FIRMWARE = [
  { opt: "-Os" },
  { opt: "-Os", late: true, flash: STM32 },
  { opt: "-O0", late: true, hash: "sha384", flash: STM32, offset: 0x4200 },
  { cc: "clang", late: true, hash: "sha512", key: LONG_KEY, offset: 0x10400 },
].map((recipe) => ({ cpu: "cortex-m3", ...recipe }));

const nameOf = ({ key, ...recipe }) => `${JSON.stringify(recipe).replace(/["{}]/g, "")}${key ? ", own key" : ""}`;
const named = (recipes) => recipes.map((recipe) => [nameOf(recipe), recipe]);

async function tampered(path, range) {
  return tamperedCopy(path, (await readFile(path)).indexOf(SPARE[range]));
}

describe.concurrent("sealing and verifying", () => {
  test.for(named(HOSTED))("%s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    const sealed = await expectSealed(built, built.file);
    const stripped = await strippedCopy(built, sealed);
    await expectAgreement(built, stripped, "match", [[], ["--map", built.map]]);
    await expectAgreement(built, await tampered(stripped, recipe.late ? "text" : "data"), "mismatch");
    await expectSealed(built, await strippedCopy(built, built.file));
  });

  test.for(named(FIRMWARE))("%s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    const sealed = await expectSealed(built, built.file);
    const changed = await tampered(sealed, "text");
    for (const [file, status] of [
      [sealed, "match"],
      [changed, "mismatch"],
    ]) {
      await expectAgreement(built, await converted(file, "bin"), status);
      await expectAgreement(built, await converted(file, "hex"), status);
    }
    await expectAgreement(built, await strippedCopy(built, changed), "mismatch");
    await expectAgreement(built, await converted(sealed, "bin"), "match", [["--map", built.map]]);
    await expectSealed(built, await converted(built.file, "bin"));
  });
});

test("the low half of an address, as MOVW forms it, is no slot in RAM", async (context) => {
  // The module starts 65 bytes into flash, which is as far as a slot's end is from its start.
  const macros = ["GATHERED", "BY_POINTER"];
  const built = await build({ cpu: "cortex-m3", cc: "clang", opt: "-O1", late: true, flash: STM32, macros }, context);
  await expectAgreement(built, await converted(await expectSealed(built, built.file), "bin"), "match");
});

describe.concurrent("the value in the source", () => {
  test.for(
    named([
      { cpu: "x86_64" },

      FIRMWARE[0],
      FIRMWARE[2],
      { cpu: "x86_64", format: "pe" },
    ]),
  )("a second build passes with what --print gives for the first: %s", async ([, recipe], context) => {
    const first = await build(recipe, context);
    const { stdout } = await incore(["embed", "--print", first.file]);
    context.expect(stdout).toBe(`${(await run(first, first.file)).fingerprint.toUpperCase()}\n`);
    const second = await build({ ...recipe, value: stdout.trim() }, context);
    await expectAgreement(second, second.file, "match");
  });

  test("a value that the compiler puts into the code is refused, until the slot is volatile", async (context) => {
    const recipe = { cpu: "x86_64", macros: ["UNROLLED"] };
    const first = await build(recipe, context);
    context.expect((await report("embed", first.file)).problems).toEqual(["error slot-in-range"]);
    const second = await build({ ...recipe, value: (await run(first, first.file)).fingerprint }, context);
    context.expect((await run(second, second.file)).passed).toBe(false);
    context.expect((await report("verify", second.file)).status).toBe(1);
    await report("embed", "--force", first.file);
    context.expect((await run(first, first.file)).passed).toBe(false);
    context.expect((await report("verify", first.file)).problems).toEqual(["warning slot-in-range"]);
    const mended = await build({ ...recipe, late: true }, context);
    await expectSealed(mended, mended.file);
  });

  test("a value of another length moves what is hashed, and is refused", async (context) => {
    const built = await build({ cpu: "x86_64", value: "0" }, context);
    const { status, problems, results } = await report("embed", built.file);
    context.expect({ status, problems }).toEqual({ status: 1, problems: ["error wrong-slot-size"] });
    context.expect(results[0].computed).toBeNull();
  });

  test("so is a value of 64 digits in a build that has only SHA-384", async (context) => {
    const built = await build({ cpu: "x86_64", hash: "sha384", value: "0".repeat(64) }, context);
    const { status, problems } = await report("embed", "--force", built.file);
    context.expect({ status, problems }).toEqual({ status: 1, problems: ["error wrong-slot-size"] });
    const { fingerprint } = await run(built, built.file);
    const pasted = await editedCopy(built.file, `${built.file}.pasted`, (bytes) =>
      bytes.write(fingerprint.slice(0, 64), bytes.indexOf("0".repeat(64))),
    );
    context.expect((await run(built, pasted)).passed).toBe(false);
  });
});
