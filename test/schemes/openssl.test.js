// Every expected fingerprint here is what the sample printed when it was run.
import { describe, expect, test } from "vitest";
import { readContents } from "../../formats/index.ts";
import { offsetOf } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import { embed, verify } from "../../src/index.ts";
import { recipeWith } from "../../src/schemes/openssl/recipe.ts";
import { codesOf, fingerprintOf, flipped, only, sampleBytes, sealedBytes } from "../support/commands.js";
import { sample, samplePath, samples } from "../support/samples.js";

const isUnnamedRawSlot = ({ slot, strippedFrom, system }) => slot === "raw" && (strippedFrom || system === "microsoft");

describe.each(samples.filter(({ finding }) => !finding))("$file", (entry) => {
  const { file, slices } = entry;
  const force = Boolean(isUnnamedRawSlot(entry));
  const expected = (status) =>
    slices.map(({ arch, fingerprint }) => ({
      arch: arch.replace("arm64_32", "aarch64"),
      status,
      computed: fingerprint,
      format: entry.format,
    }));

  test("is unsealed, then matches with no findings", async () => {
    expect((await verify(sampleBytes(file))).results).toMatchObject(expected("unsealed"));
    const report = await verify(await sealedBytes(file, { force }));
    expect(report.results).toMatchObject(expected("match"));
    expect(report.results.flatMap(codesOf)).toEqual([]);
    expect(report.results[0].version).toBe("FIPS 2.0.0 sample module 1 Jan 2026");
    expect(report.ok).toBe(true);
  });

  test("is a mismatch after one changed byte", async () => {
    const sealed = await sealedBytes(file, { force });
    for (const [index, { tampered, fingerprint: embedded }] of slices.entries()) {
      expect(Object.keys(tampered)).toEqual(["text", "data"]);
      for (const { offset, fingerprint: computed } of Object.values(tampered)) {
        const { results, ok } = await verify(flipped(sealed, offset));
        expect(results[index]).toMatchObject({ status: "mismatch", computed, embedded });
        expect(ok).toBe(false);
      }
    }
  });
});

describe("a raw slot that no symbol names", () => {
  test.each(samples.filter(isUnnamedRawSlot))("is not sealed unasked in $file", async ({ file }) => {
    const { outcome, results, bytes } = await embed(sampleBytes(file));
    expect([outcome, codesOf(results[0])]).toEqual(["refused", ["no-slot"]]);
    expect(sampleBytes(file).equals(bytes)).toBe(true);
  });

  test("is sealed with the linker map", async () => {
    const { file, map } = sample("msvc-x64-raw-slot.exe");
    const sealed = await sealedBytes(file, { map: samplePath(map) });
    expect(await only(sealed)).toMatchObject({ status: "match", embedded: fingerprintOf(file) });
  });
});

describe.each(["x86_64-pie", "x86_64-pie-stripped", "s390x-pie-stripped"])("the text slot of %s", (file) => {
  const withSlot = async (text) => {
    const bytes = sampleBytes(file);
    bytes.write(text, (await only(bytes)).slot.fileOffset);
    return bytes;
  };

  test("may be in upper case, and then stays so", async () => {
    const bytes = await withSlot(fingerprintOf(file).toUpperCase());
    expect(await only(bytes)).toMatchObject({ status: "match", embedded: fingerprintOf(file) });
    expect((await embed(bytes)).outcome).toBe("unchanged");
  });

  test("is completed after half a write", async () => {
    const bytes = await withSlot(fingerprintOf(file).slice(0, 17));
    expect((await only(bytes)).status).toBe("mismatch");
    expect((await sealedBytes(file)).equals((await embed(bytes)).bytes)).toBe(true);
  });

  test("is a mismatch, and not unsealed, however badly it is damaged", async () => {
    expect((await only(await withSlot("\0".repeat(40)))).status).toBe("mismatch");
  });

  test("is not mistaken for another string that holds the right digits", async () => {
    const bytes = await withSlot("1".repeat(40));
    const { ranges, slot } = await only(bytes);
    const isFree = ({ index }) =>
      [...ranges, slot].every(({ fileOffset, size }) => index < fileOffset || index >= fileOffset + size);
    bytes.write(fingerprintOf(file), [...bytes.toString("latin1").matchAll(/[0-9a-f]{40}(?=\0)/g)].find(isFree).index);
    expect(await only(bytes)).toMatchObject({
      status: "mismatch",
      computed: fingerprintOf(file),
      embedded: "1".repeat(40),
    });
  });
});

test("a signature that is already set overrules the stub, so it is sealed too", async () => {
  const bytes = await sealedBytes("x86_64-pie");
  const [image] = readContents(bytesSource(bytes)).images;
  const signature = offsetOf(image, image.symbolTables[0].find(["FIPS_signature"])[0].address);
  bytes.fill(0x77, signature, signature + 20);
  expect(await only(bytes)).toMatchObject({ status: "mismatch", embedded: "77".repeat(20) });
  const resealed = Buffer.from((await embed(bytes)).bytes);
  expect(resealed.toString("hex", signature, signature + 20)).toBe(fingerprintOf("x86_64-pie"));
});

test("a damaged data marker is still found through the code", async () => {
  const sealed = await sealedBytes("x86_64-pie-stripped");
  const data = (await only(sealed)).ranges[1];
  expect(await only(flipped(sealed, data.fileOffset + 3))).toMatchObject({
    status: "mismatch",
    ranges: [{}, { address: data.address }],
  });
  // The end marker is not hashed.
  expect((await only(flipped(sealed, data.fileOffset + data.size))).status).toBe("match");
});

describe("on a CPU that the evaluator does not know", () => {
  const E_MACHINE = 18;
  const asSuperH = (bytes) => Buffer.from(bytes).fill(42, E_MACHINE, E_MACHINE + 1);

  test("marker symbols give the bounds", async () => {
    const result = await only(asSuperH(sampleBytes("riscv64.so")));
    expect(result).toMatchObject({ arch: "sh", status: "unsealed", computed: fingerprintOf("riscv64.so") });
  });

  test("the stored digest confirms them in a stripped library, and nothing else does", async () => {
    const sealed = asSuperH(await sealedBytes("x86_64-stripped.so"));
    const result = await only(sealed);
    expect(result).toMatchObject({ status: "match", computed: fingerprintOf("x86_64-stripped.so") });
    expect(result.ranges[0].foundBy.start.method).toBe("digest");
    const tampered = await only(flipped(sealed, result.ranges[0].fileOffset + 100));
    expect([tampered.status, tampered.computed, codesOf(tampered)]).toEqual([
      "undetermined",
      null,
      ["unknown-instruction"],
    ]);
  });
});

test("data that ends where the text starts is hashed with it, and a gap of one byte puts the text first", () => {
  const data = { name: "data", start: { address: 100n }, end: { address: 200n } };
  const partsWithTextAt = (start) => recipeWith({ start, end: 300n }, data, undefined).parts;
  expect(partsWithTextAt(200n)).toEqual([{ start: 100n, end: 300n }]);
  expect(partsWithTextAt(201n)).toEqual([
    { start: 201n, end: 300n },
    { start: 100n, end: 200n },
  ]);
});
