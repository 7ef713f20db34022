// The forms of `.chk` file that each release takes. test/target/schemes/nss.test.js has the real NSS judge the rest.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { embed, extract, verify } from "../../src/index.ts";
import { asFolder, asTar, changed, hmacOf, standIn, verdictsIn } from "../support/trees.js";

const [OLD, SOFTOKEN, FREEBL] = ["softokn-3.87", "softokn-3.118", "freebl-3.118"].map(standIn);
const KEY = "a key of just thirty-two letters";

/** As NSS 3.118's own files are laid out. */
function hmacForm(library, type = "80000004") {
  const hex = `f1c502010000000c${type}00000020${Buffer.from(KEY).toString("hex")}00000020${hmacOf(library, KEY)}`;
  return Buffer.from(hex, "hex");
}
const INTACT = {
  "lib/libsoftokn3.so": SOFTOKEN,
  "lib/libsoftokn3.chk": hmacForm(SOFTOKEN),
  "lib/libfreeblpriv3.so": FREEBL,
  "lib/libfreeblpriv3.chk": hmacForm(FREEBL),
};

test.each([
  ["intact", {}, "match", "match"],
  [
    "with freebl changed",
    { "lib/libfreeblpriv3.so": changed(FREEBL) },
    "mismatch fingerprint-mismatch",
    "match checked-file-fails",
  ],
  [
    "with a hash function that is not known",
    { "lib/libsoftokn3.chk": hmacForm(SOFTOKEN, "80000007") },
    "match",
    "undetermined unknown-rule",
  ],
  ["with a file that is no .chk file", { "lib/libsoftokn3.chk": "text" }, "match", "undetermined rejected-sidecar"],
])("the HMAC form, %s, in a folder and in an archive", async (_, changes, freebl, softoken) => {
  const expected = [`libfreeblpriv3.so ${freebl}`, `libsoftokn3.so ${softoken}`];
  for (const input of [asFolder({ ...INTACT, ...changes }), await asTar({ ...INTACT, ...changes })]) {
    expect(verdictsIn(await verify(input))).toEqual(expected);
  }
});

test("--trust compares each library only with a copy of the same one", async () => {
  const folder = asFolder(INTACT);
  const { results } = await verify(asFolder(INTACT), { trust: join(folder, "lib/libsoftokn3.so") });
  expect(results.map(({ provenance }) => provenance.status)).toEqual(["no-reference", "proved"]);
});

test("before 3.88 a right HMAC is undetermined, and a wrong one a mismatch", async () => {
  const statusWith = async (chk) => {
    const folder = asFolder({ "libsoftokn3.so": OLD, "libsoftokn3.chk": chk });
    return (await verify(join(folder, "libsoftokn3.so"))).results[0].status;
  };
  expect([await statusWith(hmacForm(OLD)), await statusWith(hmacForm(FREEBL))]).toEqual(["undetermined", "mismatch"]);
});

test.each([
  ["3.87.1", OLD, "f1c501020000000c00000001", "dsa-sha256"],
  ["3.118", SOFTOKEN, "f1c502010000000c80000004", "hmac-sha256"],
])("for NSS %s, `embed --sidecar` writes the form that it takes", async (_, library, header, algorithm) => {
  const folder = asFolder({ "libsoftokn3.so": library });
  const path = join(folder, "libsoftokn3.so");
  expect((await embed(path)).outcome).toBe("refused");
  expect((await embed(path, { sidecar: true })).outcome).toBe("sealed");
  expect(readFileSync(join(folder, "libsoftokn3.chk")).toString("hex", 0, 12)).toBe(header);
  expect((await verify(path)).results).toMatchObject([{ status: "match", algorithm }]);
  if (algorithm === "dsa-sha256") await expect(extract(path)).rejects.toThrow("has no HMAC");
});
