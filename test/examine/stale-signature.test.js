// An ad-hoc signature that another tool has left stale is a warning, and does not get in the fingerprint's way.
import { describe, expect, test } from "vitest";
import { embed } from "../../src/index.ts";
import { codesOf, only, sampleBytes, sealedBytes } from "../support/commands.js";
import { sample } from "../support/samples.js";

const FILE = "macos-arm64-chained";
const [{ fingerprint }] = sample(FILE).slices;
/** LC_CODE_SIGNATURE, and its size. The offset of the signature comes next. */
const COMMAND = Buffer.from("1d00000010000000", "hex");
const SIGN_AGAIN = { code: "stale-signature", severity: "warning", remedy: expect.stringContaining("codesign") };

/** What a `strip` that does not sign again leaves: the same signature, nearer to the start. */
function withSignatureMovedUp(original) {
  const bytes = Buffer.from(original);
  const field = bytes.indexOf(COMMAND) + COMMAND.length;
  const offset = bytes.readUInt32LE(field);
  bytes.copyWithin(offset - 32, offset).writeUInt32LE(offset - 32, field);
  return bytes;
}

describe("a signature for a longer file", () => {
  test("does not stop the fingerprint from being verified", async () => {
    const result = await only(withSignatureMovedUp(await sealedBytes(FILE)));
    expect(result).toMatchObject({ status: "match", computed: fingerprint, findings: [SIGN_AGAIN] });
  });

  test("does not stop the seal, and is left alone", async () => {
    const { results } = await embed(withSignatureMovedUp(sampleBytes(FILE)));
    expect(results).toMatchObject([{ computed: fingerprint, findings: [SIGN_AGAIN] }]);
    expect(results[0].seal.edits.map(({ what }) => what)).toEqual(["fingerprint"]);
  });
});

test("a page other than the slot's was changed after signing", async () => {
  const sealed = await sealedBytes(FILE);
  expect(codesOf(await only(sealed))).toEqual([]);
  const changed = Buffer.from(sealed);
  changed[changed.lastIndexOf("spare_function")] ^= 0x20;
  expect(await only(changed)).toMatchObject({ status: "match", findings: [SIGN_AGAIN] });
});
