// --canister must never count a byte as hashed that is not, nor measure against another build's canister.
import { describe, expect, test } from "vitest";
import { coveredShare, measureCoverage } from "../../src/examine/checks/coverage.ts";
import { codesOf, flipped, only, sampleBytes } from "../support/commands.js";
import { samplePath } from "../support/samples.js";
import { checkInput, madeUpImage, section, symbolTables } from "./made-up-module.js";

/** The canister's code: the first function is hashed in every test, at the start of the text range. */
const TEXT = section(".text", 0x400, 0x600);
const [FIRST, LINKED_FIRST] = [
  ["first", 0x400, 0x10],
  ["first", 0x1000],
];
const VARIED_BYTES = Buffer.from("0123456789abcdef");

/** The names outside the ranges, or the finding's code if nothing was measured. */
function outside({ sections = [], symbols = [], linked = [], landmarks = {}, canister, image }) {
  const object = madeUpImage({
    sections: [TEXT, ...sections],
    symbolTables: symbolTables(FIRST, ...symbols),
    ...canister,
  });
  const input = checkInput(madeUpImage({ symbolTables: symbolTables(LINKED_FIRST, ...linked), ...image }), {
    knownSymbols: new Map(Object.entries(landmarks).map(([name, address]) => [name, BigInt(address)])),
  });
  const { coverage, findings } = measureCoverage(input, [object], undefined);
  if (!coverage) return findings[0].code;
  expect(codesOf({ findings })).toEqual(coverage.outside.length > 0 ? ["unprotected-code"] : []);
  return coverage.outside.map(({ name, size }) => `${name} ${size}`);
}

describe("a function", () => {
  test.each([
    ["inside a range", 0x1010, []],
    ["before the ranges", 0x800, ["second 16"]],
    ["after the ranges", 0x3000, ["second 16"]],
  ])("that the linker put %s", (_, address, expected) => {
    expect(outside({ symbols: [["second", 0x410, 0x10]], linked: [["second", address]] })).toEqual(expected);
  });

  test("without a size reaches to the end of its section", () => {
    expect(outside({ symbols: [["last", 0x5c0]], linked: [["last", 0x11c0]] })).toEqual(["last 64"]);
  });

  test("is not taken for a hashed one of the same name", () => {
    const linked = [
      ["local", 0x1020],
      ["local", 0x1180],
    ];
    expect(outside({ symbols: [["local", 0x580, 0x10]], linked })).toEqual(["local 16"]);
  });

  test("that lost its name moves with most of its section's symbols", () => {
    const symbols = [
      ["a", 0x410, 0x10],
      ["b", 0x420, 0x10],
      ["stripped", 0x430, 0x10],
    ];
    const linked = [
      ["a", 0x3010],
      ["b", 0x3020],
    ];
    expect(outside({ symbols, linked })).toEqual(["a 16", "b 16", "stripped 16"]);
  });

  test("that lost its name moves with the nearest landmark, where the linker may shrink a section", () => {
    const symbols = [
      ["marker", 0x410, 0x10],
      ["stripped", 0x420, 0x10],
    ];
    expect(outside({ symbols, landmarks: { marker: 0x3000 }, image: { format: "macho" } })).toEqual(["stripped 16"]);
  });
});

describe("a section that no symbol locates", () => {
  const STRINGS = section(".strings", 0x800, 0x810, "constants");
  const UNNAMED = ["unnamed constants in .strings 16"];

  test.each([
    ["inside a range", 0x2010, []],
    ["outside the ranges", 0x3100, UNNAMED],
  ])("is searched for, and found %s", (_, offset, expected) => {
    const [canister, image] = [0x800, offset].map((at) => ({ contents: { [at]: VARIED_BYTES } }));
    expect(outside({ sections: [STRINGS], canister, image })).toEqual(expected);
  });

  test("is not found by chance, as zeros would be", () => {
    expect(outside({ sections: [STRINGS] })).toEqual(UNNAMED);
  });

  test("counts as dropped by the linker only if the file kept the canister's other names", () => {
    const table = { sections: [STRINGS], symbols: [["table", 0x800, 0x10]] };
    expect(outside(table)).toEqual([]);
    expect(outside({ ...table, symbols: [["stripped", 0x410, 0x10], ...table.symbols] })).toEqual(["table 16"]);
    expect(outside({ ...table, landmarks: { first: 0x1000 } })).toEqual(["table 16"]);
  });

  test.each([
    ["is hashed", [section("fipsro", 0x2000, 0x2110)], []],
    ["is hashed only in part", [section("fipsro", 0x2000, 0x2300)], ["unnamed constants in fipsro$b 16"]],
    ["is not hashed", [section("fipsro", 0x3000, 0x3100)], ["unnamed constants in fipsro$b 16"]],
    ["is missing", [], ["unnamed constants in fipsro$b 16"]],
  ])("belongs to a COFF group that %s", (_, sections, expected) => {
    expect(outside({ sections: [{ ...STRINGS, name: "fipsro$b" }], image: { sections } })).toEqual(expected);
  });
});

describe("another build's canister", () => {
  test("is for another CPU", () => {
    expect(outside({ canister: { arch: "s390x" } })).toBe("wrong-canister");
  });

  test.each([
    ["x86_64", "code", "wrong-canister"],
    ["riscv64", "constants", "wrong-canister"],
    ["riscv64", "code", []],
  ])("has its landmarks at another distance, unless they are in relaxed code: %s %s", (arch, holds, expected) => {
    const canister = { arch, sections: [{ ...TEXT, holds }] };
    const moved = { symbols: [["marker", 0x420, 0x10]], landmarks: { first: 0x1000, marker: 0x1018 } };
    expect(outside({ ...moved, canister, image: { arch } })).toEqual(expected);
  });

  test("differs from the module in a single byte", async () => {
    const bytes = sampleBytes("x86_64-pie");
    const { fileOffset, size } = (await only(bytes)).ranges[1];
    const canister = samplePath("x86_64-pie-fipscanister.o");
    const result = await only(flipped(bytes, fileOffset + (size >> 1)), { canister });
    expect(codesOf(result)).toEqual(["wrong-canister", "never-sealed"]);
  });
});

test("the share is 100% only if every byte is hashed", () => {
  expect(coveredShare({ coveredBytes: 99_999, totalBytes: 100_000 })).toContain(" 99.9% ");
});
