// Edited samples, for cases that no built sample has. An edit outside the hashed bytes must not change the fingerprint.
import { expect, test } from "vitest";
import { embed, inspect } from "../../src/index.ts";
import { codesOf, fingerprintOf, sampleBytes } from "../support/commands.js";
import {
  changed,
  dynamicEntry,
  dynamicHeader,
  loadHeader,
  programHeaders,
  put64,
  sectionHeaders,
  times,
  u64,
  withProgramHeaders,
  withSections,
  withTable,
} from "./edit.js";
import { imageOf, relocationsOf } from "./read.js";

const FILE = "x86_64.so";
const RELA = [7, 8];
const ANDROID_RELA = [0x60000011, 0x60000012];

test("counts that do not fit the file header are read from section 0", async () => {
  const plain = sampleBytes(FILE);
  const names = sectionHeaders(plain)[plain.readUInt16LE(62)];
  const bytes = withSections(plain, [...Array(0xff00).fill(Buffer.alloc(64)), names]);
  const first = bytes.subarray(u64(bytes, 40));
  first.writeUInt32LE(u64(first, 32) - 1, 40);
  first.writeUInt32LE(bytes.readUInt16LE(56), 44);
  for (const field of [56, 62]) bytes.writeUInt16LE(0xffff, field);

  const { sections, segments } = imageOf(plain);
  expect(imageOf(bytes)).toMatchObject({ sections, segments });
  expect(await inspect(bytes)).toMatchObject([{ computed: fingerprintOf(FILE) }]);
});

test("only DT_NULL ends the dynamic array", async () => {
  const bytes = sampleBytes("reloc-rela.so");
  put64(dynamicHeader(bytes), 32, 16);
  expect(codesOf((await inspect(bytes))[0])).toContain("relocation-in-range");
});

test("the address of an absolute symbol is unknown when the load bias is not zero", () => {
  const bytes = sampleBytes(FILE);
  const known = () => relocationsOf(imageOf(bytes)).filter(({ cause, apply }) => cause === "symbol" && apply(0x1000n));
  expect(known()).not.toEqual([]);
  const dynsym = sectionHeaders(bytes).find((header) => header.readUInt32LE(4) === 11);
  for (let at = 0; at < u64(dynsym, 32); at += 24) bytes.writeUInt16LE(0xfff1, u64(dynsym, 24) + at + 6);
  expect(known()).toEqual([]);
});

test.each([
  ["does not begin APS2", (elf) => withTable(elf, RELA, ANDROID_RELA, Buffer.from("APS9\0\0"))],
  ["ends too early", (elf) => withTable(elf, RELA, ANDROID_RELA, Buffer.from("APS2\x05\0"))],
  ["DT_CREL", (elf) => withTable(elf, RELA, [0x40000026, 8], Buffer.alloc(8))],
  ["DT_RELA is 0x7000000", (elf) => changed(elf, (copy) => put64(dynamicEntry(copy, RELA[0]), 8, 0x7000000))],
])("an undecodable relocation table is a warning, and does not stop the seal: %s", async (message, damage) => {
  const { outcome, results } = await embed(damage(sampleBytes(FILE)));
  expect(outcome).toBe("sealed");
  expect(results).toMatchObject([
    {
      computed: fingerprintOf(FILE),
      findings: [{ code: "undecoded-relocations", severity: "warning", message: expect.stringContaining(message) }],
    },
  ]);
});

test("a slot that a damaged segment puts on the file's headers is not written", async () => {
  const bytes = sampleBytes(FILE);
  const [{ slot }] = await inspect(bytes);
  const over = loadHeader({ address: BigInt(slot.address), offset: 32, size: slot.size, flags: 6 });
  await expect(embed(withProgramHeaders(bytes, [over]))).rejects.toThrow("on top of the file's own headers");
});

test.each([
  [
    "1029 segments",
    (elf) =>
      withProgramHeaders(
        elf,
        times(1025, (address) => loadHeader({ address, size: 1 })),
      ),
  ],
  ["500028 sections", (elf) => withSections(elf, Array(500_000).fill(Buffer.alloc(64)))],
  ["p_filesz", (elf) => changed(elf, (copy) => put64(programHeaders(copy)[1], 40, 1))],
])("a forged header is refused: %s", async (message, forge) => {
  const bytes = forge(sampleBytes(FILE));
  await expect(inspect(bytes)).rejects.toMatchObject({ code: "malformed", message: expect.stringContaining(message) });
});

test("a slot that a damaged segment puts on hashed bytes is not written", async () => {
  const bytes = sampleBytes(FILE);
  const [{ slot, ranges }] = await inspect(bytes);
  const over = loadHeader({ address: BigInt(slot.address), offset: ranges[1].fileOffset + 32, size: slot.size });
  await expect(embed(withProgramHeaders(bytes, [over]))).rejects.toThrow("is loaded twice");
});
