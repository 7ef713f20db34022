// The fixture's digest was made with objcopy and openssl: see fixtures/make.sh.
import { expect, test } from "vitest";
import { embed } from "../../src/index.ts";
import { codesOf, flipped, holds, only, save } from "../support/commands.js";
import { respelt } from "../support/file-modules.js";
import { standIn } from "../support/trees.js";

const MODULE = standIn("fips140.ko");

test("it matches, with its relocations not applied", async () => {
  expect(await only(MODULE)).toMatchObject({
    scheme: "android-kernel",
    status: "match",
    details: { name: "fips140" },
    findings: [],
  });
});

test("a change to its code, its constants or its key is a mismatch, and another change is none", async () => {
  const { ranges } = await only(MODULE);
  const places = [ranges[0].fileOffset, ...["constants", "any key", "=fips140"].map((text) => MODULE.indexOf(text))];
  const results = await Promise.all(places.map((place) => only(flipped(MODULE, place))));
  expect(results.map(({ status }) => status)).toEqual(["mismatch", "mismatch", "mismatch", "match"]);
});

test("a blank digest is unsealed, and is left to the kernel's build", async () => {
  const { slot } = await only(MODULE);
  const blank = Buffer.from(MODULE).fill(0, slot.fileOffset, slot.fileOffset + slot.size);
  expect((await only(blank)).status).toBe("unsealed");
  const path = save(blank, "fips140.ko");
  const { outcome, results } = await embed(path);
  expect([outcome, codesOf(results[0]), holds(path, blank)]).toEqual(["refused", ["verify-only"], true]);
});

test("--trust proves only the same file, since the relocations are not hashed", async () => {
  const statusOf = async (bytes) => (await only(bytes, { trust: MODULE })).provenance.status;
  const files = [MODULE, respelt(MODULE, "printk", "evil_k"), flipped(MODULE, MODULE.indexOf("constants"))];
  expect(await Promise.all(files.map(statusOf))).toEqual(["proved", "undetermined", "differs"]);
});

test("an object that has only some of the symbols is no module", async () => {
  expect((await only(respelt(MODULE, "fips140_text_end", "fips140_text_xxx"))).status).toBe("no-module");
});
