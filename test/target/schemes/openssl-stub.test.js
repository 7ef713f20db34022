// Whether and when the stub runs. Each build is run, with its symbols and without, and the verdict must agree.
import { describe, expect, test } from "vitest";
import { run } from "../../../samples/openssl/recipes/build.js";
import { STUB, source } from "../../../samples/openssl/recipes/canister.js";
import {
  apple,
  FIXED,
  HIDDEN,
  library,
  linux,
  MINGW_FIXED,
  microsoft,
  mingw,
} from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy, strippedCopy } from "../../../samples/toolchain/copies.js";
import { codesOf } from "../../support/commands.js";
import { expectSelfTest, report, useBuilder } from "../support/suite.js";

const build = useBuilder();
const EARLY = "faults/early.c";
const MERGED_CRT = "/merge:.CRT=.rdata";

const unlisted = (recipe) => ({ ...recipe, cflags: ["-Dconstructor=used", ...(recipe.cflags ?? [])] });
const started = (recipe, how, ...ldflags) =>
  unlisted({ ...recipe, after: ["faults/starter.c"], cflags: [`-D${how}`], ldflags });
const fromMain = (recipe, how = "BY_MAIN") => started(recipe, how, "-Wl,--wrap=main");

/** Seals the build in spite of errors, and verifies it as it is and stripped. */
async function sealAndVerify(built) {
  expect((await report("embed", "--force", built.file)).status).toBe(0);
  const paths = built.strip ? [built.file, await strippedCopy(built, built.file)] : [built.file];
  const reports = await Promise.all(paths.map((path) => report("verify", path)));
  return reports.map(({ status, results: [result] }) => ({ exit: status, ...result, codes: codesOf(result) }));
}

describe.concurrent("a stub that nothing runs is an error", () => {
  test.for(
    Object.entries({
      "x86-64": unlisted(linux("x86_64")),
      Thumb: unlisted(linux("thumb", { output: "exe" })),
      "64-bit PowerPC": unlisted(linux("ppc64", { accessor: "pc" })),
      "a MIPS library": unlisted(library("mips", { cflags: HIDDEN })),
      "static MIPS, whose instructions look like addresses": unlisted(linux("mips", { output: "static" })),
      ".ctors, which lld leaves unread": started(linux("x86_64", { linker: "lld" }), 'BY_LIST=".ctors"'),
      "Mach-O": unlisted(apple("arm64")),
      Microsoft: unlisted(microsoft("x86_64")),
      MinGW: unlisted(mingw("x86_64")),
    }),
  )("%s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    expect(await report("embed", built.file)).toMatchObject({ status: 1, problems: ["error stub-not-run"] });
    for (const verdict of await sealAndVerify(built))
      expect(verdict).toMatchObject({ exit: 1, codes: ["stub-not-run"] });
    await expectSelfTest("fail", built, built.file);
  });

  test("also if it was stripped and never sealed", async (context) => {
    const built = await build(unlisted(linux("thumb")), context);
    const stripped = await strippedCopy(built, built.file);
    await expectSelfTest("fail", built, stripped);
    expect(await report("verify", stripped)).toMatchObject({
      problems: ["error stub-not-run"],
      results: [{ status: "unsealed" }],
    });
    expect((await report("embed", "--force", stripped)).status).toBe(0);
    await expectSelfTest("pass", built, stripped);
  });
});

describe.concurrent("a stub that runs in another way gets no finding", () => {
  test.for(
    Object.entries({
      ".preinit_array": started(linux("x86_64"), 'BY_LIST=".preinit_array"'),
      "-init": unlisted(library("x86_64", { ldflags: ["-Wl,-init,FINGERPRINT_premain"] })),
      "a constructor's tail call": started(linux("aarch64"), "BY_CONSTRUCTOR"),
      "a constructor in Mach-O": started(apple("x86_64"), "BY_CONSTRUCTOR"),
      "a wrapper in a merged .CRT": started(microsoft("i686"), "BY_CONSTRUCTOR", MERGED_CRT, ...FIXED),
      "a call from main": fromMain(linux("ppc64le")),
      "a pointer in main": fromMain(linux("i686"), "BY_POINTER"),
    }),
  )("%s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    for (const verdict of await sealAndVerify(built)) expect(verdict).toMatchObject({ exit: 0, codes: [] });
    await expectSelfTest("pass", built, built.file);
  });

  test("nor does one that is not needed, since the signature is set", async (context) => {
    const built = await build(unlisted(linux("x86_64")), context);
    const digest = Buffer.from((await run(built)).fingerprint, "hex");
    const blank = Buffer.alloc(digest.length).fill(0xff, 1, 2);
    const set = await editedCopy(built.file, `${built.file}.set`, (bytes) => digest.copy(bytes, bytes.indexOf(blank)));
    await expectSelfTest("pass", built, set);
    expect(await report("verify", set)).toMatchObject({ status: 0, problems: [] });
  });
});

describe.concurrent("a constructor that enters FIPS mode", () => {
  const first = (recipe) => ({ ...recipe, before: [EARLY] });
  /** gcc makes one constructor of them all, which runs the last first. */
  const joined = (cpu, level, ...files) => linux(cpu, { stub: false, ldflags: ["-flto", level, ...files.map(source)] });

  test.for(
    Object.entries({
      ELF: first(linux("thumb")),
      "Mach-O": first(apple("arm64")),
      "a merged .CRT": first(microsoft("x86_64", { ldflags: [MERGED_CRT] })),
      "MinGW, which runs the last first": mingw("x86_64", { ldflags: [source(EARLY)] }),
      "32-bit MinGW, in our own loader": mingw("i686", { ldflags: [source(EARLY), ...MINGW_FIXED] }),
    }),
  )("is named if it runs before the stub: %s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    const verdicts = await sealAndVerify(built);
    expect((await run(built)).status).toBe(3);
    for (const { findings } of verdicts) {
      expect(findings).toMatchObject([{ code: "stub-runs-late", places: [expect.any(String)] }]);
    }
    if (built.strip) expect(verdicts[0].findings[0].places[0]).toMatch(/^enter_early at /);
  });

  test.for(
    Object.entries({
      "the stub is called": joined("x86_64", "-O0", STUB, EARLY),
      "the stub is inlined": joined("thumb", "-O2", STUB, EARLY),
    }),
  )("is seen if LTO joins it with the stub: %s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    const verdicts = await sealAndVerify(built);
    expect((await run(built)).status).toBe(3);
    for (const { codes } of verdicts) expect(codes).toEqual(["stub-runs-late"]);
  });

  test.for(
    Object.entries({
      "static ELF": linux("x86_64", { output: "static", after: [STUB, EARLY], stub: false }),
      "LTO calls both": joined("thumb", "-O0", EARLY, STUB),
      "LTO inlines both": joined("x86_64", "-O2", EARLY, STUB),
      MinGW: first(mingw("x86_64")),
    }),
  )("is not if it runs after it: %s", async ([, recipe], context) => {
    const built = await build(recipe, context);
    for (const verdict of await sealAndVerify(built)) expect(verdict).toMatchObject({ exit: 0, codes: [] });
    await expectSelfTest("pass", built, built.file);
  });
});

test.for(["marker", "pc"])("the placeholder as a mere string is no stub (%s accessors)", async (accessor, context) => {
  const built = await build(linux("x86_64", { accessor, stub: false, after: ["faults/placeholder.c"] }), context);
  expect((await report("verify", built.file)).results).toMatchObject([{ status: "unsealed", slot: { kind: "raw" } }]);
  expect(await report("embed", built.file)).toMatchObject({ status: 0, problems: [] });
  await expectSelfTest("pass", built, built.file);
});

test("the words of a static program's GOT are not taken for a signature", async (context) => {
  const cflags = ["-fPIC", "-DSAMPLE_SIGNATURE_IN_BSS"];
  const recipe = linux("thumb", { cc: "clang", linker: "lld", opt: "-O0", output: "static", stub: false, cflags });
  // At this base the pointers' bytes are as varied as a digest's.
  const built = await build({ ...recipe, ldflags: ["-Wl,--image-base=0x1bff0000"] }, context);
  const stripped = await strippedCopy(built, built.file);
  await expectSelfTest("fail", built, stripped);
  expect((await report("verify", stripped)).problems).toEqual(["error no-slot"]);
  expect((await report("embed", "--force", stripped)).status).toBe(1);
});

test("nor is any address in .bss that the hashing function forms", async (context) => {
  const sources = ["start.c", "hmac.c", "faults/counting.c", "signature.c", "end.c"];
  const built = await build(linux("aarch64", { stub: false, sources }), context);
  for (const verdict of await sealAndVerify(built)) expect(verdict).toMatchObject({ exit: 0, status: "match" });
  await expectSelfTest("pass", built, built.file);
});
