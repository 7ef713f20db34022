// Each check at the edges of its condition: in either range, and one byte to either side of a bound.
import { describe, expect, test } from "vitest";
import { CHECKS } from "../../src/examine/checks/index.ts";
import { checkInput, madeUpImage, SLOT_SIZE, section, span } from "./made-up-module.js";

/** The findings of all the checks, as `severity code`. */
function check(imageOptions, moduleOptions) {
  const input = checkInput(madeUpImage(imageOptions), moduleOptions);
  return CHECKS.flatMap((run) => run(input)).map(({ severity, code }) => `${severity} ${code}`);
}

/** The default ranges of `checkInput`. */
const RANGES = [
  ["text", 0x1000, 0x1100],
  ["rodata", 0x2000, 0x2100],
];

/** Relocations of one byte each, given as an address and a cause. */
function relocations(list, problems = []) {
  const all = list.map(([address, cause]) => ({
    address: BigInt(address),
    size: 1,
    type: "TEST",
    cause,
    apply: () => (cause === "move" ? Buffer.of(0) : undefined),
  }));
  return {
    within: ({ start, end }) => all.filter(({ address }) => address >= start && address < end),
    problems: () => problems,
  };
}

test("a sound module has no finding", () => {
  expect(check()).toEqual([]);
});

describe.each(RANGES)("the %s range", (name, start, end) => {
  test.each([
    ["ends just before it", start - SLOT_SIZE, []],
    ["has its last byte in it", start - SLOT_SIZE + 1, ["error slot-in-range"]],
    ["has its first byte in it", end - 1, ["error slot-in-range"]],
    ["starts just after it", end, []],
  ])("and a slot that %s", (_, slot, findings) => {
    expect(check({}, { slot })).toEqual(findings);
  });

  test.each([
    ["just before it", start - 1, []],
    ["on its first byte", start, ["error relocation-in-range"]],
    ["on its last byte", end - 1, ["error relocation-in-range"]],
    ["just after it", end, []],
  ])("and a relocation %s", (_, address, findings) => {
    expect(check({ relocations: relocations([[address, "move"]]) })).toEqual(findings);
  });

  test("is encrypted if only its last byte is", () => {
    expect(check({ encrypted: [span(end - 1, end + 8)] })).toEqual(["error encrypted-range"]);
    expect(check({ encrypted: [span(end, end + 8)] })).toEqual([]);
  });

  test.each([
    ["empty", [start, start]],
    ["reversed", [end, start]],
    ["unmapped", [0x9000, 0x9100]],
  ])("may not be %s", (_, bounds) => {
    expect(check({}, { [name]: bounds })).toEqual(["error bad-range"]);
  });

  test.each([
    ["x", undefined, ["error execute-only-range"]],
    ["x", "writable", ["error execute-only-range"]],
    ["x", "execute-only", []],
    ["rw", undefined, ["warning writable-range"]],
    ["rw", "execute-only", ["warning writable-range"]],
    ["rw", "writable", []],
  ])("ends in a segment that is %s, and the scheme allows %s", (flags, allows, findings) => {
    const segments = [
      { address: 0, size: end - 8 },
      { address: end - 8, size: 8, flags },
      { address: end, size: 0x4000 - end },
    ];
    expect(check({ segments }, { allows })).toEqual(findings);
  });

  test("may take in page padding only if all of that is zero", () => {
    const segments = [
      { address: 0, size: start + 8 },
      { address: end - 8, size: 0x4000 - end },
    ];
    expect(check({ segments })).toEqual([]);
    expect(check({ segments, contents: { [start + 16]: [1] } })).toEqual(["warning padding-in-range"]);
  });

  test("may not take in a gap between sections, even of one byte, in firmware", () => {
    const sections = [section(".first", 0, end - 1), section(".second", end, 0x4000)];
    expect(check({ sections })).toEqual([]);
    expect(check({ sections, isFirmware: true })).toEqual(["warning padding-in-range"]);
  });
});

describe("a slot", () => {
  test("needs all its bytes in the file", () => {
    const withFileSize = (fileSize) => check({ segments: [{ address: 0, size: 0x4000, fileSize }] });
    expect(withFileSize(0x3000 + SLOT_SIZE)).toEqual([]);
    expect(withFileSize(0x3000 + SLOT_SIZE - 1)).toEqual(["error no-slot"]);
  });

  test("is hashed if a range maps the same bytes of the file at another address", () => {
    const segments = [
      { address: 0, size: 0x3000 },
      { address: 0x3000, offset: 0x2000, size: 0x1000 },
    ];
    expect(check({ segments })).toEqual(["error slot-in-range"]);
  });

  test("is hashed if it lies in the second segment of a range", () => {
    const segments = [
      { address: 0, size: 0x2040 },
      { address: 0x2040, size: 0x1000 },
    ];
    expect(check({ segments }, { slot: 0x2080 })).toEqual(["error slot-in-range"]);
  });
});

describe("relocations in a range", () => {
  test.each([
    ["fixed", ["move"], []],
    ["fixed", ["symbol"], ["error relocation-in-range"]],
    ["preferred", ["move"], ["warning relocation-in-range"]],
    ["preferred", ["move", "symbol"], ["error relocation-in-range"]],
  ])("of a %s image, caused by %j", (placement, causes, findings) => {
    const list = causes.map((cause, index) => [0x1010 + index, cause]);
    expect(check({ placement, relocations: relocations(list) })).toEqual(findings);
  });

  test("of an object are the linker's", () => {
    expect(check({ kind: "object", relocations: relocations([[0x1010, "link"]]) })).toEqual(["error not-linked"]);
  });

  test("may hide in a table that cannot be decoded, whether or not others are found", () => {
    const undecoded = "warning undecoded-relocations";
    const withDamage = (list) => check({ relocations: relocations(list, ["it is cut short"]) });
    expect(withDamage([])).toEqual([undecoded]);
    expect(withDamage([[0x1010, "move"]])).toEqual(["error relocation-in-range", undecoded]);
  });
});

describe("a load address", () => {
  test.each([
    ["on a page boundary", {}, 0x1000n, []],
    ["in the middle of a page", {}, 0x800n, ["error bad-base"]],
    ["below zero", {}, -0x1000n, ["error bad-base"]],
    ["below the base of a fixed image", { placement: "fixed", base: 0x1000n }, -0x1000n, ["error bad-base"]],
  ])("%s", (_, image, loadBias, findings) => {
    expect(check(image, { loadBias })).toEqual(findings);
  });

  test("does not give the digest if a hashed byte depends on another file", () => {
    const findings = check({ relocations: relocations([[0x1010, "symbol"]]) }, { loadBias: 0x1000n });
    expect(findings).toEqual(["error relocation-in-range", "error bad-base"]);
  });
});
