import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { embed, verify } from "../../src/index.ts";
import { call, codesOf, fingerprintOf, holds, only, sampleBytes, save } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { sample } from "../support/samples.js";
import { tiCoffOf } from "../support/ti-coff.js";

const FLASH = 0x90000000n;

describe.each([
  ["a text slot", "arm-exe", {}, "text"],
  ["big-endian data", "ppc.so", {}, "text"],
  ["big-endian headers", "ppc.so", { bigHeaders: true }, "text"],
  ["a raw slot", "raw-slot", {}, "raw"],
  ["a raw slot among the hashed constants", "signature-in-range", {}, "raw"],
  ["a load address first", "arm-exe", { addresses: (run) => [FLASH + run, run] }, "text"],
  ["a load address second", "arm-exe", { addresses: (run) => [run, FLASH + run] }, "text"],
])("with %s", (_, file, options, kind) => {
  const bytes = tiCoffOf(file, options);
  const computed = fingerprintOf(file);

  test("incore6x prints the fingerprint, and writes only the slot", async () => {
    const path = save(bytes);
    expect(await call("incore6x", ["-exe", path])).toEqual({ status: 0, stdout: computed, stderr: "" });
    expect(await call("incore6x", [path])).toEqual({ status: 0, stdout: "", stderr: "" });
    const result = await only(readFileSync(path));
    expect(result).toMatchObject({ format: "ti-coff", arch: "c6000", status: "match", slot: { kind }, findings: [] });
    const expected = Buffer.from(bytes);
    expected.write(computed, result.slot.fileOffset, kind === "raw" ? "hex" : "latin1");
    expect(holds(path, expected)).toBe(true);
  });
});

test("a changed byte is a mismatch, in a container too", async () => {
  const sealed = Buffer.from((await embed(tiCoffOf("arm-exe"))).bytes);
  const { offset, fingerprint } = sample("arm-exe").slices[0].tampered.data;
  const [elf, coff] = [await only(sampleBytes("arm-exe")), await only(sealed)];
  sealed[offset - elf.ranges[1].fileOffset + coff.ranges[1].fileOffset] ^= 1;
  expect((await verify(zip([["app.out", sealed]]))).results).toMatchObject([
    { status: "mismatch", computed: fingerprint },
  ]);
});

test("without the two markers of its text it exits 42, and writes nothing", async () => {
  const bytes = tiCoffOf("arm-exe", { keeps: (name) => !name.endsWith("X") });
  const path = save(bytes);
  expect([(await call("incore6x", [path])).status, holds(path, bytes)]).toEqual([42, true]);
});

test("an object is not linked, and a file that is cut short is malformed", async () => {
  expect(codesOf(await only(tiCoffOf("arm-exe", { isObject: true })))).toEqual(["not-linked"]);
  expect((await verify(tiCoffOf("arm-exe").subarray(0, 2000))).problems).toMatchObject([{ code: "malformed" }]);
});
