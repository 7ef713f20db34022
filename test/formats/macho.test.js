// Edited samples, for cases that no built sample has. An edit outside the hashed bytes must not change the fingerprint.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { embed, inspect } from "../../src/index.ts";
import { codesOf, fingerprintOf, sampleBytes, save, sealedBytes } from "../support/commands.js";
import {
  bigEndianWords,
  changed,
  loadCommand,
  padded,
  quads,
  times,
  universalOf,
  withLinkedit,
  words,
} from "./edit.js";
import { imageOf, relocationsOf } from "./read.js";

const LC = { UUID: 0x1b, CODE_SIGNATURE: 0x1d, ENCRYPTION_INFO_64: 0x2c, DYSYMTAB: 0xb, DYLD_INFO_ONLY: 0x80000022 };
const [INTEL, ARM] = ["macos-x86_64", "macos-arm64-chained"];

describe("a universal file", () => {
  test.each([false, true])("is its slices, each sealed as it would be alone (64-bit table: %s)", async (wide) => {
    const { results, bytes } = await embed(universalOf([INTEL, ARM].map(sampleBytes), { wide }));
    expect(results.map(({ computed }) => computed)).toEqual([INTEL, ARM].map(fingerprintOf));
    expect(universalOf([await sealedBytes(INTEL), await sealedBytes(ARM)], { wide }).equals(bytes)).toBe(true);
  });

  test("is sealed where it has a module, and says which slice has none", async () => {
    const empty = Buffer.concat([sampleBytes(INTEL).subarray(0, 16), Buffer.alloc(16)]);
    const { outcome, results, bytes } = await embed(universalOf([empty, sampleBytes(ARM)]));
    expect([outcome, ...results.map(({ status }) => status)]).toEqual(["sealed", "no-module", "match"]);
    expect(universalOf([empty, await sealedBytes(ARM)]).equals(bytes)).toBe(true);
  });

  test.each([
    [ARM, "reloc-rebase.dylib"],
    ["reloc-rebase.dylib", ARM],
  ])("has no slice written if one is refused: %s, %s", async (...files) => {
    const bytes = universalOf(files.map(sampleBytes));
    const path = save(bytes);
    expect(await embed(path)).toMatchObject({ outcome: "refused" });
    expect(readFileSync(path).equals(bytes)).toBe(true);
  });

  test("is malformed if its slices overlap", async () => {
    const bytes = universalOf([INTEL, ARM].map(sampleBytes));
    bytes.writeUInt32BE(0x4000, 36);
    await expect(inspect(bytes)).rejects.toThrow("overlaps");
  });
});

const DIRECTORIES = [
  { type: 1, algorithm: "sha1", size: 20, page: 12 },
  { type: 2, algorithm: "sha256", size: 32, page: 14 },
  { type: 3, algorithm: "sha256", size: 20, page: 12 },
  { type: 4, algorithm: "sha384", size: 48, page: 0 },
];
const DIRECTORY_SIZE = 88;
const SIGNATURE_ROOM = 2048;

function codeDirectory(code, { type, algorithm, size, page }) {
  const pageSize = page === 0 ? code.length : 2 ** page;
  const hashes = times(Math.ceil(code.length / pageSize), (index) => {
    const contents = code.subarray(index * pageSize, (index + 1) * pageSize);
    return createHash(algorithm).update(contents).digest().subarray(0, size);
  });
  const length = DIRECTORY_SIZE + size * hashes.length;
  const header = bigEndianWords(0xfade0c02, length, 0x20400, 2, DIRECTORY_SIZE, 0, 0, hashes.length, code.length);
  return Buffer.concat([header, Buffer.of(size, type, 0, page), Buffer.alloc(DIRECTORY_SIZE - 40), ...hashes]);
}

/** The file with a new signature, laid out as cs_blobs.h says. `cms` is empty in an ad-hoc one. */
function signed(macho, cms = Buffer.alloc(0)) {
  const code = Buffer.from(macho.subarray(0, loadCommand(macho, LC.CODE_SIGNATURE).readUInt32LE(8)));
  loadCommand(code, LC.CODE_SIGNATURE).writeUInt32LE(SIGNATURE_ROOM, 12);
  const blobs = [
    ...DIRECTORIES.map((kind, index) => [index === 0 ? 0 : 0xfff + index, codeDirectory(code, kind)]),
    [0x10000, Buffer.concat([bigEndianWords(0xfade0b01, 8 + cms.length), cms])],
  ];
  let end = 12 + 8 * blobs.length;
  const index = blobs.map(([slot, blob]) => {
    end += blob.length;
    return bigEndianWords(slot, end - blob.length);
  });
  const signature = [bigEndianWords(0xfade0cc0, end, blobs.length), ...index, ...blobs.map(([, blob]) => blob)];
  return Buffer.concat([code, padded(Buffer.concat(signature), SIGNATURE_ROOM)]);
}

describe("a code signature", () => {
  const adHoc = signed(sampleBytes(ARM));
  const directory = adHoc.indexOf(bigEndianWords(0xfade0c02));

  test("that is ad hoc stays valid in every code directory", async () => {
    const { outcome, results, bytes } = await embed(adHoc);
    expect([outcome, results[0].computed]).toEqual(["sealed", fingerprintOf(ARM)]);
    expect(signed(Buffer.from(bytes)).equals(bytes)).toBe(true);
  });

  test("with a certificate stops the seal, and is left alone if that is forced", async () => {
    const bytes = signed(sampleBytes(ARM), Buffer.from("3080", "hex"));
    const refusal = await embed(bytes);
    expect([refusal.outcome, ...codesOf(refusal.results[0])]).toEqual(["refused", "signed-file"]);
    const forced = await embed(bytes, { force: true });
    expect(forced.results).toMatchObject([{ status: "match", findings: [{ severity: "warning" }] }]);
    expect(bytes.subarray(-SIGNATURE_ROOM).equals(forced.bytes.subarray(-SIGNATURE_ROOM))).toBe(true);
  });

  test.each([
    ["hashSize 0", 36, [0]],
    ["hashType 9", 37, [9]],
    ["pages of 2 bytes", 39, [1]],
    ["scatter vector", 47, [1]],
    ["would hash itself", 32, [1]],
  ])("that cannot be kept valid is refused: %s", async (message, field, value) => {
    await expect(embed(changed(adHoc, (copy) => copy.set(value, directory + field)))).rejects.toThrow(message);
  });
});

test.each([
  ["covers the module", 0x400, 1, ["encrypted-range"]],
  ["has cryptid 0", 0x400, 0, []],
  ["lies beyond the module", 0x2000, 1, []],
])("LC_ENCRYPTION_INFO that %s", async (_, offset, id, codes) => {
  const bytes = sampleBytes(INTEL);
  words(LC.ENCRYPTION_INFO_64, 24, offset, 0x1000, id, 0).copy(loadCommand(bytes, LC.UUID));
  const [result] = (await embed(bytes)).results;
  expect([result.computed, codesOf(result)]).toEqual([codes.length > 0 ? null : fingerprintOf(INTEL), codes]);
});

test("an unknown opcode is a warning", async () => {
  const { results } = await embed(withLinkedit(sampleBytes(INTEL), LC.DYLD_INFO_ONLY, 16, Buffer.of(0xe0)));
  expect(results).toMatchObject([{ status: "match", findings: [{ code: "undecoded-relocations" }] }]);
});

test.each([
  ["itself", 0x30, true],
  ["the main executable", 0x3f, false],
])("a library's bind to _main in %s", (_, ordinal, isHere) => {
  const program = Buffer.from([ordinal, 0x40, ...Buffer.from("_main\0"), 0x70, 0x10, 0x90]);
  const image = imageOf(withLinkedit(sampleBytes("reloc-bind.dylib"), LC.DYLD_INFO_ONLY, 16, program));
  const [main] = image.symbolTables[0].find(["main"]);
  const bound = relocationsOf(image)[0].apply(0n);
  expect(bound?.readBigUInt64LE()).toBe(isHere ? main.address : undefined);
});

test.each([
  [0, "__TEXT"],
  [0x20, "__DATA"],
])("with the header flags %i, classic relocations count from %s", (flags, name) => {
  const bytes = withLinkedit(sampleBytes("watchos-arm64_32.dylib"), LC.DYSYMTAB, 72, words(4, 2 << 25));
  loadCommand(bytes, LC.DYSYMTAB).writeUInt32LE(1, 76);
  bytes[24] |= flags;
  const image = imageOf(bytes);
  const local = relocationsOf(image).find(({ type }) => type === "local relocation");
  expect(local.address - 4n).toBe(image.segments.find((segment) => segment.name === name).address);
});

describe("BIND_OPCODE_THREADED", () => {
  const named = (name) => [0x40, ...Buffer.from(`_${name}\0`), 0x90];
  // A table of two symbols: one from another library, and one from this image with an addend of 3.
  const TABLE = [0xd0, 2, 0x11, ...named("puts"), 0x30, 0x60, 3, ...named("main")];
  const [NEXT, BIND, AUTH] = [1n << 51n, 1n << 62n, 1n << 63n];

  /** The library with `pointers` at the start of its second segment, and no other fixups. */
  function threaded(pointers, program = [...TABLE, 0x71, 0, 0xd1, 0]) {
    const bytes = withLinkedit(sampleBytes("reloc-bind.dylib"), LC.DYLD_INFO_ONLY, 16, Buffer.from(program));
    loadCommand(bytes, LC.DYLD_INFO_ONLY).fill(0, 8, 16).fill(0, 24, 40);
    const { address, offset } = imageOf(bytes).segments[1];
    quads(...pointers).copy(bytes, offset);
    return { image: imageOf(bytes), address };
  }

  test("gives each pointer of a chain its place, its name and its value", () => {
    const minusEight = 0x7fff8n << 32n;
    const { image, address } = threaded([
      NEXT | (0xabn << 43n) | 0x1234n,
      (2n * NEXT) | AUTH | (0xbeefn << 32n) | 0x5678n,
      0x1111n,
      NEXT | BIND,
      NEXT | BIND | minusEight | 1n,
      BIND | AUTH | minusEight | 1n,
    ]);
    const [main] = image.symbolTables[0].find(["main"]);
    const rows = relocationsOf(image).map((fixup) => [
      Number(fixup.address - address),
      fixup.type,
      fixup.binding?.()?.name,
      fixup.apply(0x10000n)?.readBigUInt64LE(),
    ]);
    expect(rows).toEqual([
      [0, "threaded rebase", undefined, 0xab00000000011234n],
      [8, "threaded rebase", undefined, 0x15678n],
      [24, "threaded bind", "puts", undefined],
      [32, "threaded bind", "main", main.address + 0x10000n - 5n],
      [40, "threaded bind", "main", main.address + 0x10003n],
    ]);
    expect(image.relocations.problems()).toEqual([]);
  });

  test.each([
    ["ends too early", [0x7ffn * NEXT], [...TABLE, 0x71, 0, 0x80, 0xff, 0xff, 0x7f, 0xd1]],
    ["before it names a segment", [0n], [...TABLE, 0xd1]],
    ["unknown opcode", [0n], [0xd2]],
    ["more symbols than", [0n], [0xd0, 0, ...times(0x10001, () => 0x90)]],
    ["more entries than the file has bytes", [0n], [...TABLE, 0x71, 0, ...times(5000, () => 0xd1)]],
  ])("that is damaged: %s", (message, pointers, program) => {
    expect(threaded(pointers, program).image.relocations.problems()).toEqual([expect.stringContaining(message)]);
  });
});
