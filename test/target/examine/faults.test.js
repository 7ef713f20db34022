// Each faulty build is refused with the right finding, really is broken when it runs, and is fixed by the remedy.
import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { run, spareOffsets } from "../../../samples/openssl/recipes/build.js";
import { FAULTS } from "../../../samples/openssl/recipes/faults.js";
import { OTHER_BASE } from "../../../samples/openssl/recipes/shorthand.js";
import { editedCopy, tamperedCopy } from "../../../samples/toolchain/copies.js";
import { copyOf, expectGoodBuild, expectSelfTest, incore, report, sealByHand, useBuilder } from "../support/suite.js";

const build = useBuilder();
const WARNINGS = Object.entries(FAULTS).filter(([, { severity }]) => severity === "warning");
const ERRORS = Object.entries(FAULTS).filter(([, { severity }]) => severity !== "warning");

/** `embed`, `verify` and the legacy command all object, and the file stays as it was. */
async function expectRefusal(path, code) {
  const before = await readFile(path);
  for (const command of ["embed", "verify"]) {
    const { status, problems } = await report(command, path);
    expect(problems, command).toContain(`error ${code}`);
    expect(status, command).toBe(1);
  }
  const stock = await incore([path]);
  expect(stock.stderr).toContain(code);
  expect([1, 42]).toContain(stock.status);
  expect((await readFile(path)).equals(before)).toBe(true);
}

async function refusedBuild({ recipe, code }, context) {
  const built = await build(recipe, context);
  await expectRefusal(built.file, code);
  return built;
}

async function forceSeal(built) {
  const forced = await copyOf(built.file, "forced");
  const { status } = await report("embed", "--force", forced);
  expect(status, "embed --force").toBe(0);
  return forced;
}

describe.concurrent("the remedy gives a build that seals and passes", () => {
  test.for(Object.entries(FAULTS))("%s", async ([, { remedy, runnable = true }], context) => {
    const built = await build(remedy, context);
    if (runnable) await expectGoodBuild(built);
    else expect(await report("embed", built.file)).toMatchObject({ status: 0, problems: [] });
  });
});

describe.concurrent("a forced seal fails the self-test", () => {
  const faults = ERRORS.filter(([, { code }]) => ["relocation-in-range", "slot-in-range"].includes(code));
  test.for(faults.filter(([, { runnable = true }]) => runnable))("%s", async ([, fault], context) => {
    const built = await refusedBuild(fault, context);
    await expectSelfTest("fail", built, await forceSeal(built));
  });

  test("INCORE_FORCE does the same for the legacy command", async (context) => {
    const built = await build(FAULTS["reloc-rela.so"].recipe, context);
    expect((await incore([built.file], { INCORE_FORCE: "1" })).status).toBe(0);
    await expectSelfTest("fail", built, built.file);
  });
});

describe.concurrent("no seal can be forced, and the program cannot pass", () => {
  test.for(["null-accessor", "reversed.so", "narrow-mask.exe", "signature-in-bss"])("%s", async (name, context) => {
    const built = await refusedBuild(FAULTS[name], context);
    expect((await report("embed", "--force", built.file)).status).toBe(1);
    const { status, verdict } = await run(built);
    expect(status).not.toBe(0);
    expect(verdict).not.toBe("pass");
  });
});

describe.concurrent("is refused, though no run here can show the harm", () => {
  // Android's tables need Android's loader, and qemu-user lets a program read execute-only pages.
  const unseen = ["reloc-android-rel.so", "reloc-android-rela.so", "execute-only.so"];
  // These run, but the file does not say what they hash.
  const unknowable = ["missing-marker", "duplicate-marker", "unknown-instruction"];
  test.for([...unseen, ...unknowable])("%s", (name, context) => refusedBuild(FAULTS[name], context));

  test("a range that the App Store has encrypted", async (context) => {
    const built = await build({ system: "apple", cpu: "arm64", os: { platform: "ios", version: "13.0" } }, context);
    await expectGoodBuild(built);
    const encryptionInfo = Buffer.from("2c00000018000000", "hex");
    const setCryptId = (bytes) => bytes.writeUInt32LE(1, bytes.indexOf(encryptionInfo) + 16);
    await expectRefusal(await editedCopy(built.file, `${built.file}.encrypted`, setCryptId), "encrypted-range");
  });
});

describe.concurrent("a PE image with relocations in range", () => {
  const moving = Object.entries(FAULTS).filter(([name]) => /^(reloc-aslr|preferred-base)/.test(name));

  test.for(moving)("%s: --base gives what the module computes there", async ([, { recipe }], context) => {
    const built = await build(recipe, context);
    const sealed = await forceSeal(built);
    await expectSelfTest("pass", built, sealed, { base: "preferred" });
    for (const base of [OTHER_BASE, "0x6fff0000"]) {
      const [computed] = await expectSelfTest("fail", built, sealed, { base });
      expect((await report("verify", "--base", base, sealed)).results).toMatchObject([
        { status: "mismatch", computed },
      ]);
    }
  });
});

describe.concurrent("a warning does not stop the seal", () => {
  test.for(WARNINGS)("%s", async ([, { recipe, code }], context) => {
    const built = await build(recipe, context);
    for (const command of ["embed", "verify"]) {
      expect(await report(command, built.file)).toMatchObject({ status: 0, problems: [`warning ${code}`] });
    }
    await expectSelfTest("pass", built, built.file);
  });
});

test("folded markers leave a self-test that no change to the code can fail", async (context) => {
  const built = await refusedBuild(FAULTS["folded-markers.so"], context);
  const sealed = await sealByHand(built.file, (await run(built)).fingerprint);
  const [offset] = await spareOffsets(sealed, "text");
  await expectSelfTest("pass", built, await tamperedCopy(sealed, offset));
});

test("a program that copies the data markers breaks the sealed library that it loads", async (context) => {
  const built = await build(FAULTS["copy-relocation"].recipe, context);
  await expectRefusal(built.host, "copy-relocation");
  expect(await report("embed", built.file)).toMatchObject({ status: 0, problems: [] });
  await expectSelfTest("fail", built, built.file);
});
