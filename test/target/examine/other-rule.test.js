// A module that checks itself by another rule is neither accused nor sealed. A damaged ordinary one is still accused.
import { createHmac } from "node:crypto";
import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { run } from "../../../samples/openssl/recipes/build.js";
import { moduleSources } from "../../../samples/openssl/recipes/canister.js";
import { apple, library, linux, microsoft } from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy, strippedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { step } from "../../../samples/toolchain/tools.js";
import { verify } from "../../../src/index.ts";
import { expectGoodBuild, expectSelfTest, report, sealByHand, useBuilder } from "../support/suite.js";

const build = useBuilder();
const USUAL_KEY = "etaonrishdlcupfm";
const withKey = (key) => [`-DSAMPLE_KEY="${key}"`];
const replacing = (old, name) => moduleSources().map((source) => (source === old ? name : source));
const FORK = replacing("fingerprint.c", "faults/fork.c");
const SHA256 = replacing("hmac.c", "faults/sha256.c");
const OTHER_KEY = withKey("a vendor's own key");
const UNUSED_KEY = ["faults/usual_key.c"];

async function expectOtherRule(path, why) {
  const before = await readFile(path);
  for (const command of [["verify"], ["embed", "--force"]]) {
    const { status, results, problems } = await report(...command, path);
    expect({ status, problems }, path).toEqual({ status: 1, problems: ["error unknown-rule"] });
    expect(results).toMatchObject([{ status: "undetermined", computed: null }]);
    expect(results[0].findings[0].message).toMatch(why);
  }
  expect((await readFile(path)).equals(before)).toBe(true);
}

/** Seals it as its vendor would, with what it prints. */
async function intactCopy(built) {
  const sealed = await sealByHand(built.file, (await run(built)).fingerprint);
  await expectSelfTest("pass", built, sealed);
  return sealed;
}

describe("another rule shows before and after sealing", () => {
  test.for([
    ["another key", apple("x86_64", { cflags: OTHER_KEY }), /key is not in the file/],
    ["nearly the usual key", library("x86_64", { cflags: withKey("etaonrishdlcupfM") }), /in one byte/],
    ["the usual key in the program", linux("thumb", { cflags: OTHER_KEY, after: UNUSED_KEY }), /hashes with the/],
    ["markers that are not used", linux("x86_64", { sources: FORK }), /no code refers/],
    ["a longer signature", linux("x86_64", { sources: SHA256, cflags: ["-DSIGNATURE_SIZE=32"] }), /has 32 bytes/],
  ])("%s", async ([, recipe, why], context) => {
    const built = await build(recipe, context);
    await expectOtherRule(built.file, why);
    await expectOtherRule(await intactCopy(built), why);
  });
});

describe("another rule shows in the embedded value", () => {
  test.for([
    ["another hash", linux("x86_64", { sources: SHA256 }), /HMAC-SHA256/],
    ["the usual key unused", linux("x86_64", { cflags: OTHER_KEY, inside: UNUSED_KEY }), /with the key at/],
    [
      "a key with letters of several bytes",
      // On x86-64, zeros would pad the key to a common size, which gives the same HMAC.
      linux("thumb", { opt: "-Os", cflags: withKey("la clé propre à un vendeur"), inside: UNUSED_KEY }),
      /with the key at/,
    ],
    ["text alone", library("x86_64", { sources: FORK, cflags: ["-DSAMPLE_FORK_TEXT"] }), /only one of its ranges/],
    ["a library's markers that are not used", library("x86_64", { sources: FORK }), /no code refers/],
  ])("%s", async ([, recipe, why], context) => {
    const built = await build(recipe, context);
    await expectOtherRule(await strippedCopy(built, await intactCopy(built)), why);
  });
});

describe("a file without the integrity test", () => {
  const NO_TEST = { sources: replacing("fingerprint.c", "faults/no_test.c"), stub: false };

  test.for([
    ["a DLL", microsoft("x86_64", { ...NO_TEST, output: "dll" })],
    ["a library", library("aarch64", NO_TEST)],
  ])("%s is unsealed, and is not said to have another rule", async ([, recipe], context) => {
    const { file } = await build(recipe, context);
    const expected = { status: 1, problems: ["error test-not-linked"], results: [{ status: "unsealed" }] };
    for (const command of ["verify", "embed"]) expect(await report(command, file)).toMatchObject(expected);
  });

  test.for(["x86_64", "aarch64"])(
    "a fork for %s without the stub or the usual names uses its key, and so has a test",
    async (cpu, context) => {
      const built = await build(
        linux(cpu, { sources: FORK, stub: false, cflags: ["-DFIPS_incore_fingerprint=own"] }),
        context,
      );
      await expectSelfTest("fail", built, built.file);
      await expectOtherRule(built.file, /no code refers/);
    },
  );
});

test("a DLL like CiscoSSL's is not blamed for its relocations, nor for the slot that it ignores", async (context) => {
  const fork = { output: "dll", sources: FORK, cflags: ["-DSAMPLE_FORK_SECTION"] };
  const built = await build(microsoft("i686", fork), context);
  const filled = await sealByHand(built.file, createHmac("sha1", "stale").digest("hex"));
  const [fingerprint] = await expectSelfTest("fail", built, filled);
  const sealed = await editedCopy(filled, `${filled}.sealed`, (bytes) =>
    bytes.write(fingerprint, bytes.indexOf("the fork's own slot"), "hex"),
  );
  await expectSelfTest("pass", built, sealed);
  await expectOtherRule(sealed, /section fsig/);
});

describe("one changed byte in an ordinary module is a mismatch", () => {
  test("in its key, and it is not sealed again", async (context) => {
    const built = await build(linux("x86_64"), context);
    const sealed = await strippedCopy(built, await expectGoodBuild(built));
    const key = (await readFile(sealed)).indexOf(USUAL_KEY);
    for (const offset of [key, key + USUAL_KEY.length - 1]) {
      const tampered = await tamperedCopy(sealed, offset);
      const [computed] = await expectSelfTest("fail", built, tampered);
      expect((await report("verify", tampered)).results).toMatchObject([{ status: "mismatch", computed }]);
      expect(await report("embed", tampered)).toMatchObject({ status: 1, problems: ["error unknown-rule"] });
    }
  });

  test("in a key that instructions spell out", async (context) => {
    const built = await build(linux("x86_64", { opt: "-O0", cflags: ["-DSAMPLE_KEY_IN_CODE"] }), context);
    const sealed = await expectGoodBuild(built);
    const bytes = await readFile(sealed);
    expect(bytes.includes(USUAL_KEY)).toBe(false);
    const tampered = await tamperedCopy(sealed, bytes.indexOf(USUAL_KEY.slice(0, 4)));
    await expectSelfTest("fail", built, tampered);
    expect((await report("verify", tampered)).results[0].status).toBe("mismatch");
  });

  test.for([
    ["a program", linux("x86_64")],
    ["a library", library("thumb")],
  ])("anywhere in the hashing function of %s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    const sealed = await expectGoodBuild(built);
    const symbols = await step(["llvm-nm", "--print-size", sealed]);
    // In these files an address is also an offset.
    const [, ...fields] = /^(\w+) (\w+) T FIPS_incore_fingerprint$/m.exec(symbols);
    const [start, size] = fields.map((field) => Number.parseInt(field, 16));
    const bytes = await readFile(sealed);
    for (let offset = start; offset < start + size; offset++) {
      const tampered = Buffer.from(bytes);
      tampered[offset] ^= 0xff;
      expect((await verify(tampered)).results[0].status, `byte ${offset}`).toBe("mismatch");
    }
    expect((await run(built, await tamperedCopy(sealed, start))).verdict).not.toBe("pass");
  });
});
