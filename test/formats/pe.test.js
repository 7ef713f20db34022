// Edited samples, for cases that no built sample has. An edit outside the hashed bytes must not change the fingerprint.
import { describe, expect, test } from "vitest";
import { embed, inspect } from "../../src/index.ts";
import { codesOf, fingerprintOf, sampleBytes } from "../support/commands.js";
import { peChecksums } from "../target/support/signatures.js";
import { fields, padded, peHeaders, quads, times, words } from "./edit.js";
import { imageOf, relocationsOf } from "./read.js";

const FILE = "msvc-x64-checksum.dll";
const DIRECTORY = { IMPORT: 1, CERTIFICATE: 4, BASE_RELOCATION: 5, DELAY_IMPORT: 13 };

/** The file with one more section, which holds the table for a data directory. */
function withDirectory(plain, index, rva, table) {
  const start = padded(plain, 512);
  const bytes = Buffer.concat([start, padded(table, 512)]);
  const coff = bytes.readUInt32LE(0x3c) + 4;
  bytes.writeUInt16LE(bytes.readUInt16LE(coff + 2) + 1, coff + 2);
  const { sections, directories } = peHeaders(bytes);
  const place = words(table.length, rva, bytes.length - start.length, start.length, 0, 0, 0, 0x40000040);
  Buffer.concat([Buffer.from(".added\0\0"), place]).copy(sections.at(-1));
  words(rva, table.length).copy(directories[index]);
  return bytes;
}

test.each([0, 1, 2, 3, 0x40001])("the checksum is right with %i bytes after the last section", async (count) => {
  const { bytes } = await embed(Buffer.concat([sampleBytes(FILE), Buffer.alloc(count, 0xfe)]));
  const { stored, actual } = peChecksums(Buffer.from(bytes));
  expect(stored).toBe(actual);
});

test.each(["mingw-x64.dll", "mingw-x86.exe", FILE])("the checksum of %s is the one that its linker wrote", (file) => {
  const bytes = sampleBytes(file);
  const { checksumOffset } = peHeaders(bytes);
  expect(imageOf(bytes).integrityEdits([])).toMatchObject([
    { offset: checksumOffset, bytes: bytes.subarray(checksumOffset, checksumOffset + 4) },
  ]);
});

test("a certificate table stops the seal", async () => {
  const plain = sampleBytes(FILE);
  const bytes = Buffer.concat([plain, words(8, 0x20200)]);
  words(plain.length, 8).copy(peHeaders(bytes).directories[DIRECTORY.CERTIFICATE]);
  const { outcome, results } = await embed(bytes);
  expect([outcome, ...codesOf(results[0])]).toEqual(["refused", "signed-file"]);
});

describe.each([
  ["import", DIRECTORY.IMPORT, (names, slots) => words(names, 0, 0, names, slots)],
  ["delay import", DIRECTORY.DELAY_IMPORT, (names, slots) => words(1, names, 0, slots, names, 0, 0, 0)],
])("%s address table entries", (_, index, descriptor) => {
  const tableFor = (rva, slots) => Buffer.concat([padded(descriptor(rva + 64, slots), 64), quads(1, 0)]);

  test("in a range are an error", async () => {
    const [{ ranges }] = await inspect(sampleBytes(FILE));
    const slots = Number(BigInt(ranges[1].address) - imageOf(sampleBytes(FILE)).base) + 32;
    const { outcome, results } = await embed(
      withDirectory(sampleBytes(FILE), index, 0x20000, tableFor(0x20000, slots)),
    );
    expect(outcome).toBe("refused");
    expect(results[0].findings).toMatchObject([
      { code: "relocation-in-range", message: expect.stringContaining("8 bytes (1 relocation)") },
    ]);
  });

  test("are found in a program that is larger than its base address", () => {
    const rva = 0x500000;
    const image = imageOf(withDirectory(sampleBytes("mingw-x86.exe"), index, rva, tableFor(rva, rva + 64)));
    expect(image.base).toBeLessThan(rva);
    expect(relocationsOf(image).at(-1)).toMatchObject({ address: image.base + BigInt(rva + 64), type: "import slot" });
  });
});

test("an undecodable base relocation table is a warning", async () => {
  const { results } = await embed(
    withDirectory(sampleBytes(FILE), DIRECTORY.BASE_RELOCATION, 0x20000, words(0x1000, 4)),
  );
  expect(results).toMatchObject([{ computed: fingerprintOf(FILE), findings: [{ code: "undecoded-relocations" }] }]);
});

test("a section that Windows would load from another offset is refused", async () => {
  const bytes = sampleBytes(FILE);
  peHeaders(bytes).sections[0][20] |= 8;
  await expect(inspect(bytes)).rejects.toThrow("PointerToRawData");
});

test("an object's section may have more relocations than its header can count", () => {
  const count = 0x10001;
  const entries = times(count + 1, (index) => fields([4, index === 0 ? count + 1 : index], [4, 0], [2, 1]));
  const section = Buffer.concat([Buffer.from(".text\0\0\0"), words(0, 0, 4, 60, 64, 0, 0xffff, 0x61000020)]);
  const header = fields([2, 0x8664], [2, 1], [4, 0], [4, 64 + 10 * entries.length], [8, 0]);
  const image = imageOf(Buffer.concat([header, section, words(0), ...entries, words(4)]));
  expect(relocationsOf(image)).toHaveLength(count);
});
