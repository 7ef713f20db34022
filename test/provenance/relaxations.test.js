// The relaxations and erratum workarounds that the proof undoes. Each known form must decode to the right target, and
// no change of one bit in the linked code may decode to the same one.
import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { elfAArch64, machOArm64 } from "../../src/provenance/cpus/aarch64/index.ts";
import { elfArm, machOArm } from "../../src/provenance/cpus/arm/index.ts";
import { cpuOf } from "../../src/provenance/cpus/index.ts";
import { elfX64, elfX86 } from "../../src/provenance/cpus/x86/index.ts";
import { linesWithUnnoticedFlips, load } from "./listing.js";

const R_X86_64 = { PC32: 2, GOTPCRELX: 41, REX_GOTPCRELX: 42 };
const R_386 = { GOT32X: 43 };
const R_AARCH64 = {
  ADR_PREL_PG_HI21: 275,
  ADD_ABS_LO12_NC: 277,
  LDST64_ABS_LO12_NC: 286,
  ADR_GOT_PAGE: 311,
  LD64_GOT_LO12_NC: 312,
};
const ARM64_RELOC = { PAGE21: 3, PAGEOFF12: 4, GOT_LOAD_PAGE21: 5, GOT_LOAD_PAGEOFF12: 6, POINTER_TO_GOT: 7 };
const R_ARM = { PC24: 1, THM_CALL: 10, CALL: 28, THM_JUMP19: 51 };
const ARM_THUMB_RELOC_BR22 = 6;
const LOH = { ADRP_ADRP: 1, ADRP_LDR: 2, ADRP_ADD_LDR: 3, ADRP_ADD: 7 };
const FOO = { name: "foo" };

/**
 * Undoes the rewrites. Returns undefined unless the code then equals the original outside its fields, and otherwise
 * each field as `[what it is relative to, its value]`. `relocations` are `[offset, type, overrides]`.
 */
function undo({ cpu, relocations = [], hints = [] }, before, after) {
  const { memory, address } = after;
  const original = before.memory.read(before.address, before.size);
  const linked = memory.read(address, before.size);
  const fixups = relocations.map(([offset, type, overrides]) => ({
    offset,
    type,
    symbol: FOO,
    addend: 0n,
    ...overrides,
  }));
  const rules = new Map(fixups.map((fixup) => [fixup, cpu.ruleFor(fixup)]));
  cpu.undoRewrites({ address, original, linked, rules, hints, memory });
  const fields = Array.from(rules, ([{ offset }, rule]) => {
    const word = BigInt(linked.readUInt32LE(offset));
    const mask = BigInt(rule.fieldMask ?? 0xffffffff);
    linked.writeUInt32LE(Number((word & ~mask) | (BigInt(original.readUInt32LE(offset)) & mask)), offset);
    if (rule.branchTarget) return ["branch", rule.branchTarget(word, address + BigInt(offset))];
    return [rule.gotEntry ? `${rule.relativeTo}, GOT entry` : rule.relativeTo, rule.decode(word)];
  });
  return linked.equals(original) ? fields : undefined;
}

const X64_LOAD = { cpu: elfX64, relocations: [[3, R_X86_64.REX_GOTPCRELX]] };
const X64_CALL = {
  cpu: elfX64,
  relocations: [[2, R_X86_64.GOTPCRELX]],
  before: "ff 15 00000000  call *foo@GOTPCREL(%rip)",
};
const MOV_R9 = "4c 8b 0d 00000000  mov foo@GOTPCREL(%rip), %r9";
const pair = (first, second) => [
  [0, first],
  [4, second],
];
const ADRP_ADD = `
  01000090  adrp x1, #0
  21000091  add x1, x1, #0`;
const ADRP_LDR = `
  01000090  adrp x1, #0
  210040f9  ldr x1, [x1]`;
const NOP_ADR = `
  1f2003d5  nop
  61800010  adr x1, #0x100c`;
const ELF_PAIR = { cpu: elfAArch64, relocations: pair(R_AARCH64.ADR_PREL_PG_HI21, R_AARCH64.ADD_ABS_LO12_NC) };
const ELF_GOT_PAIR = { cpu: elfAArch64, relocations: pair(R_AARCH64.ADR_GOT_PAGE, R_AARCH64.LD64_GOT_LO12_NC) };
const hinted = (kind, ...offsets) => ({
  cpu: machOArm64,
  relocations: pair(ARM64_RELOC.PAGE21, ARM64_RELOC.PAGEOFF12),
  hints: [{ kind, offsets }],
});
const TRIPLE = {
  ...hinted(LOH.ADRP_ADD_LDR, 0, 4, 8),
  before: `
  01000090  adrp x1, #0
  22000091  add x2, x1, #0
  430440f9  ldr x3, [x2, #8]`,
};
const TWO_ADRPS = {
  ...hinted(LOH.ADRP_ADRP, 0, 4),
  relocations: pair(ARM64_RELOC.PAGE21, ARM64_RELOC.PAGE21),
  before: `
  01000090  adrp x1, #0
  01000090  adrp x1, #0`,
};
/** The address 0x11010, as seen from the page at 0x10000. */
const AT_11010 = [
  ["page", 0x1000n],
  ["page-offset", 0x10n],
];
const THUMB_BEQ = {
  cpu: elfArm,
  before: `
  3ff47faf  beq.w #-0x102`,
};

/** Each is the code `before` and `after` the link. Unless a listing says otherwise, it starts at 0x10000. */
const REWRITES = {
  "a chain of repeated ADRPs": {
    cpu: machOArm64,
    relocations: [0, 4, 8].map((offset) => [offset, ARM64_RELOC.PAGE21]),
    hints: [
      { kind: LOH.ADRP_ADRP, offsets: [4, 8] },
      { kind: LOH.ADRP_ADRP, offsets: [0, 4] },
    ],
    fields: [
      ["page", 0x1000n],
      ["page", 0x1000n],
      ["page", 0x1000n],
    ],
    before: `
      08000090  adrp x8, a
      08000090  adrp x8, b
      08000090  adrp x8, c`,
    after: `
      080000b0  adrp x8, #0x1000
      1f2003d5  nop
      1f2003d5  nop`,
  },
  "an ADR that takes over a load's offset": {
    cpu: machOArm64,
    relocations: pair(ARM64_RELOC.PAGE21, ARM64_RELOC.PAGEOFF12),
    hints: [{ kind: LOH.ADRP_ADD_LDR, offsets: [0, 4, 8] }],
    fields: [
      ["page", 0n],
      ["page-offset", 0x100n],
    ],
    before: `
      08000090  adrp x8, foo
      08010091  add x8, x8, :lo12:foo
      00094039  ldrb w0, [x8, #2]`,
    after: `
      08080050  adr x8, #0x102
      1f2003d5  nop
      00014039  ldrb w0, [x8]`,
  },
  "x86-64 mov to lea": {
    ...X64_LOAD,
    before: MOV_R9,
    after: "4c 8d 0d 00010000  lea 0x100(%rip), %r9",
    fields: [["place", 0x100n]],
  },
  "x86-64 mov to an immediate": {
    ...X64_LOAD,
    before: MOV_R9,
    after: "49 c7 c1 04010000  mov $0x104, %r9",
    fields: [["zero", 0x100n]],
  },
  "x86-64 test to an immediate": {
    ...X64_LOAD,
    before: "48 85 0d 00000000  test %rcx, foo@GOTPCREL(%rip)",
    after: "48 f7 c1 04010000  test $0x104, %rcx",
    fields: [["zero", 0x100n]],
  },
  "x86-64 sub to an immediate": {
    ...X64_LOAD,
    before: "48 2b 0d 00000000  sub foo@GOTPCREL(%rip), %rcx",
    after: "48 81 e9 04010000  sub $0x104, %rcx",
    fields: [["zero", 0x100n]],
  },
  "x86-64 call with mold's empty REX prefix": {
    ...X64_CALL,
    fields: [["branch", 0x10106n]],
    after: "40 e8 00010000  rex call .+0x106",
  },
  "x86-64 call with a prefix": {
    ...X64_CALL,
    after: "67 e8 00010000  addr32 call .+0x106",
    fields: [["branch", 0x10106n]],
  },
  "x86-64 call and nop": { ...X64_CALL, after: "e8 01010000 90  call .+0x106; nop", fields: [["branch", 0x10106n]] },
  "x86 mov to lea": {
    cpu: elfX86,
    relocations: [[2, R_386.GOT32X]],
    before: "8b 8b 00000000  mov foo@GOT(%ebx), %ecx",
    after: "8d 8b 00010000  lea 0x100(%ebx), %ecx",
    fields: [["got", 0x100n]],
  },
  "AArch64 adrp and add to adr": { ...ELF_PAIR, before: ADRP_ADD, after: NOP_ADR, fields: AT_11010 },
  "AArch64 GOT load to adr": { ...ELF_GOT_PAIR, before: ADRP_LDR, after: NOP_ADR, fields: AT_11010 },
  "AArch64 GOT load to add": {
    ...ELF_GOT_PAIR,
    before: ADRP_LDR,
    fields: AT_11010,
    after: `
      010000b0  adrp x1, #0x1000
      21400091  add x1, x1, #16`,
  },
  "arm64 GOT load to add": {
    cpu: machOArm64,
    relocations: pair(ARM64_RELOC.GOT_LOAD_PAGE21, ARM64_RELOC.GOT_LOAD_PAGEOFF12),
    before: ADRP_LDR,
    fields: AT_11010,
    after: `
      010000b0  adrp x1, #0x1000
      21400091  add x1, x1, #16`,
  },
  "arm64 adrp and add to adr": {
    ...hinted(LOH.ADRP_ADD, 0, 4),
    before: ADRP_ADD,
    fields: AT_11010,
    after: `
      81800010  adr x1, #0x1010
      1f2003d5  nop`,
  },
  "arm64 adrp and ldr to a literal load": {
    ...hinted(LOH.ADRP_LDR, 0, 4),
    before: ADRP_LDR,
    fields: AT_11010,
    after: `
      1f2003d5  nop
      61800058  ldr x1, #0x100c`,
  },
  "arm64 adrp, add and ldr to a literal load": {
    ...TRIPLE,
    fields: AT_11010,
    after: `
      1f2003d5  nop
      1f2003d5  nop
      83800058  ldr x3, #0x1010`,
  },
  "arm64 add folded into ldr": {
    ...TRIPLE,
    fields: AT_11010,
    after: `
      010000b0  adrp x1, #0x1000
      1f2003d5  nop
      230c40f9  ldr x3, [x1, #24]`,
  },
  "arm64 repeated adrp": {
    ...TWO_ADRPS,
    fields: [
      ["page", 0x1000n],
      ["page", 0x1000n],
    ],
    after: `
      010000b0  adrp x1, #0x1000
      1f2003d5  nop`,
  },
  "arm64 repeated adrp whose load is a literal one": {
    cpu: machOArm64,
    relocations: [...TWO_ADRPS.relocations, [8, ARM64_RELOC.PAGEOFF12]],
    hints: [...TWO_ADRPS.hints, { kind: LOH.ADRP_LDR, offsets: [4, 8] }],
    fields: [["page", 0n], ...AT_11010],
    before: `
      01000090  adrp x1, #0
      01000090  adrp x1, #0
      220040f9  ldr x2, [x1]`,
    after: `
      01000090  adrp x1, #0
      1f2003d5  nop
      42800058  ldr x2, #0x1008`,
  },
  "Cortex-A53 843419, with adr": {
    cpu: elfAArch64,
    relocations: [[0, R_AARCH64.ADR_PREL_PG_HI21]],
    fields: [["page", 0x1000n]],
    before: `
      01000090  adrp x1, #0`,
    after: `
      @0x10ff8
      41000010  adr x1, #8`,
  },
  "Cortex-A53 843419, with a patch": {
    cpu: elfAArch64,
    fields: [],
    before: `
      01000090  adrp x1, #0
      620000f9  str x2, [x3]
      240040f9  ldr x4, [x1]`,
    after: `
      @0x10ff8
      01000090  adrp x1, #0
      620000f9  str x2, [x3]
      40000014  b #0x100
      @0x11100
      240040f9  ldr x4, [x1]
      c0ffff17  b #-0x100`,
  },
  "Cortex-A53 835769": {
    cpu: elfAArch64,
    fields: [],
    before: `
      8318059b  madd x3, x4, x5, x6`,
    after: `
      40000014  b #0x100
      @0x10100
      8318059b  madd x3, x4, x5, x6
      c0ffff17  b #-0x100`,
  },
  "Cortex-A8, b.w": {
    cpu: elfArm,
    fields: [],
    before: `
      fff77fbf  b.w #-0x102`,
    after: `
      @0x10ffe
      00f07fb8  b.w #0xfe
      @0x11100
      fff7febe  b.w #-0x204`,
  },
  "Cortex-A8, blx": {
    cpu: elfArm,
    fields: [],
    before: `
      fff780ef  blx #-0x100`,
    after: `
      @0x10ffe
      00f080e8  blx #0x100
      @0x11100
      7effffea  b #-0x208`,
  },
  "Cortex-A8, with the condition kept": {
    ...THUMB_BEQ,
    fields: [],
    after: `
      @0x10ffe
      00f07f80  beq.w #0xfe
      @0x11100
      fff7febe  b.w #-0x204`,
  },
  "Cortex-A8, with the condition moved": {
    ...THUMB_BEQ,
    fields: [],
    after: `
      @0x10ffe
      00f07fb8  b.w #0xfe
      @0x11100
      01d0      beq.n #2
      fff77ebf  b.w #-0x104
      fff7fbbe  b.w #-0x20a`,
  },
  "Cortex-A8, with a relocation": {
    ...THUMB_BEQ,
    relocations: [[0, R_ARM.THM_JUMP19]],
    fields: [["branch", 0x10f01n]],
    after: `
      @0x10ffe
      00f07f80  beq.w #0xfe
      @0x11100
      fff7febe  b.w #-0x204`,
  },
};

test.each(Object.entries(REWRITES))("%s", (_, rewrite) => {
  const [before, after] = [load(rewrite.before), load(rewrite.after)];
  expect(undo(rewrite, before, after)).toEqual(rewrite.fields);
  const isUnnoticed = () => isDeepStrictEqual(undo(rewrite, before, after), rewrite.fields);
  expect(linesWithUnnoticedFlips(after.lines, isUnnoticed)).toEqual([]);
});

/** Each is one of `REWRITES` with a change, so that the linked code no longer does what the original does. */
const NOT_REWRITES = [
  [
    "inc %eax before a 32-bit call",
    "x86-64 call with mold's empty REX prefix",
    { cpu: elfX86, relocations: [[2, R_386.GOT32X]] },
  ],
  [
    "an ADRP removed from a chain that is broken",
    "a chain of repeated ADRPs",
    { hints: [{ kind: LOH.ADRP_ADRP, offsets: [4, 8] }] },
  ],
  ["lea for an add", "x86-64 mov to lea", { before: "4c 03 0d 00000000  add foo@GOTPCREL(%rip), %r9" }],
  ["lea for a load that is not from the GOT", "x86-64 mov to lea", { relocations: [[3, R_X86_64.PC32]] }],
  ["a call for a load", "x86-64 call with a prefix", { before: "8b 15 00000000  mov foo@GOTPCREL(%rip), %edx" }],
  [
    "an immediate for a store",
    "x86-64 sub to an immediate",
    { before: "48 29 0d 00000000  sub %rcx, foo@GOTPCREL(%rip)" },
  ],
  [
    "a change to a byte that is not a REX prefix",
    "x86-64 mov to an immediate",
    { relocations: [[3, R_X86_64.GOTPCRELX]] },
  ],
  [
    "adr for a pair with two symbols",
    "AArch64 adrp and add to adr",
    {
      relocations: [
        [0, R_AARCH64.ADR_PREL_PG_HI21],
        [4, R_AARCH64.ADD_ABS_LO12_NC, { symbol: { name: "bar" } }],
      ],
    },
  ],
  [
    "adr for a pair with two addends",
    "AArch64 adrp and add to adr",
    {
      relocations: [
        [0, R_AARCH64.ADR_PREL_PG_HI21],
        [4, R_AARCH64.ADD_ABS_LO12_NC, { addend: 8n }],
      ],
    },
  ],
  [
    "adr for a pair with no page relocation",
    "AArch64 adrp and add to adr",
    {
      relocations: pair(R_AARCH64.ADD_ABS_LO12_NC, R_AARCH64.ADD_ABS_LO12_NC),
      after: `
      1f2003d5  nop
      61080010  adr x1, #0x10c`,
    },
  ],
  [
    "adr for a subtraction",
    "arm64 adrp and add to adr",
    {
      relocations: REWRITES["arm64 GOT load to add"].relocations,
      before: `
      01000090  adrp x1, #0
      210000d1  sub x1, x1, #0`,
    },
  ],
  [
    "adr for a load that is not from the GOT",
    "AArch64 GOT load to adr",
    { relocations: pair(R_AARCH64.ADR_PREL_PG_HI21, R_AARCH64.LDST64_ABS_LO12_NC) },
  ],
  [
    "adr for a store to the GOT",
    "AArch64 GOT load to adr",
    {
      before: `
      01000090  adrp x1, #0
      210000f9  str x1, [x1]`,
    },
  ],
  [
    "adr for an add to another register's page",
    "AArch64 adrp and add to adr",
    {
      before: `
      01000090  adrp x1, #0
      41000091  add x1, x2, #0`,
    },
  ],
  [
    "adr for a pair that leaves the page in a register",
    "AArch64 adrp and add to adr",
    {
      before: `
      02000090  adrp x2, #0
      41000091  add x1, x2, #0`,
    },
  ],
  [
    "adr for a pair that begins with no adrp",
    "arm64 adrp and add to adr",
    {
      before: `
      01000010  adr x1, #0
      21000091  add x1, x1, #0`,
    },
  ],
  ["adr for a load", "arm64 adrp and add to adr", { before: ADRP_LDR }],
  [
    "a literal load for one that is not aligned",
    "arm64 adrp and ldr to a literal load",
    {
      after: `
      1f2003d5  nop
      81800058  ldr x1, #0x1010`,
    },
  ],
  [
    "a literal load for two loads",
    "arm64 adrp, add and ldr to a literal load",
    {
      before: `
      01000090  adrp x1, #0
      220040f9  ldr x2, [x1]
      430440f9  ldr x3, [x2, #8]`,
    },
  ],
  [
    "a literal load for one with another base",
    "arm64 adrp, add and ldr to a literal load",
    {
      before: `
      01000090  adrp x1, #0
      22000091  add x2, x1, #0
      830440f9  ldr x3, [x4, #8]`,
    },
  ],
  [
    "an add folded into another add",
    "arm64 add folded into ldr",
    {
      before: `
      01000090  adrp x1, #0
      22000091  add x2, x1, #0
      43200091  add x3, x2, #8`,
      after: `
      010000b0  adrp x1, #0x1000
      1f2003d5  nop
      23600091  add x3, x1, #24`,
    },
  ],
  [
    "a removed adrp of another register",
    "arm64 repeated adrp",
    {
      before: `
      01000090  adrp x1, #0
      02000090  adrp x2, #0`,
    },
  ],
  [
    "a removed instruction that is not an adrp",
    "arm64 repeated adrp",
    {
      before: `
      01000090  adrp x1, #0
      01000010  adr x1, #0`,
    },
  ],
  [
    "a removed adrp that follows none",
    "arm64 repeated adrp",
    {
      before: `
      01000010  adr x1, #0
      01000090  adrp x1, #0`,
      after: `
      01000010  adr x1, #0
      1f2003d5  nop`,
    },
  ],
  [
    "adr for an adrp that is not at the end of a page",
    "Cortex-A53 843419, with adr",
    {
      after: `
      @0x10ff0
      81000010  adr x1, #16`,
    },
  ],
  [
    "a patch after an instruction that is not an adrp",
    "Cortex-A53 843419, with a patch",
    {
      before: `
      1f2003d5  nop
      620000f9  str x2, [x3]
      240040f9  ldr x4, [x1]`,
      after: `
      @0x10ff8
      1f2003d5  nop
      620000f9  str x2, [x3]
      40000014  b #0x100
      @0x11100
      240040f9  ldr x4, [x1]
      c0ffff17  b #-0x100`,
    },
  ],
];

test.each(NOT_REWRITES)("%s is not undone", (_, name, change) => {
  const rewrite = { ...REWRITES[name], ...change };
  expect(undo(rewrite, load(rewrite.before), load(rewrite.after))).toBeUndefined();
});

test.each([
  ["a load that is still there", ADRP_LDR, pair(ARM64_RELOC.GOT_LOAD_PAGE21, ARM64_RELOC.GOT_LOAD_PAGEOFF12)],
  ["an adrp with no load", ADRP_LDR, [[0, ARM64_RELOC.GOT_LOAD_PAGE21]]],
  ["a load beside an add of the same symbol", ADRP_ADD, pair(ARM64_RELOC.GOT_LOAD_PAGE21, ARM64_RELOC.PAGEOFF12)],
  ["a pointer beside a relaxed load", ADRP_ADD, pair(ARM64_RELOC.POINTER_TO_GOT, ARM64_RELOC.GOT_LOAD_PAGEOFF12)],
])("in Mach-O, %s keeps going through the GOT", (_, code, relocations) => {
  const [[first]] = undo({ cpu: machOArm64, relocations }, load(code), load(code));
  expect(first).toMatch(/GOT entry/);
});

test.each([
  ["starts before the atom", 1, "05 00000000  .byte 5; .long 0"],
  ["ends after the atom", 2, "ff 15 0000  .byte 0xff, 0x15, 0, 0"],
])("an x86 instruction that %s is left alone", (_, offset, code) => {
  const { memory, address, size } = load(code);
  const fixup = { offset, type: R_X86_64.GOTPCRELX };
  const rules = new Map([[fixup, elfX64.ruleFor(fixup)]]);
  const linked = Buffer.alloc(size, 0xe8).fill(0x67, 0, 1);
  elfX64.undoRewrites({ address, original: memory.read(address, size), linked, rules, hints: [], memory });
  expect(rules.get(fixup)).toBe(elfX64.ruleFor(fixup));
});

test.each([
  ["ARM bl to blx", elfArm, R_ARM.CALL, 0xeb000000n, 0xfa000000n, true],
  ["ARM bl to b", elfArm, R_ARM.CALL, 0xeb000000n, 0xea000000n, false],
  ["ARM beq to bne", elfArm, R_ARM.PC24, 0x0a000000n, 0x1a000000n, false],
  ["Thumb bl to blx", elfArm, R_ARM.THM_CALL, 0xf800f000n, 0xe800f000n, true],
  ["Thumb bl to a blx with an odd offset", elfArm, R_ARM.THM_CALL, 0xf800f000n, 0xe801f000n, false],
  ["Mach-O Thumb bl to blx", machOArm, ARM_THUMB_RELOC_BR22, 0xf800f000n, 0xe800f000n, true],
  ["Mach-O Thumb b.w to a conditional branch", machOArm, ARM_THUMB_RELOC_BR22, 0xb800f000n, 0xa800f000n, false],
  ["AArch64 ldr with an offset of 0xff8", elfAArch64, R_AARCH64.LDST64_ABS_LO12_NC, 0xf9400000n, 0xf947fc00n, true],
  ["AArch64 ldr with an offset of 0x1000", elfAArch64, R_AARCH64.LDST64_ABS_LO12_NC, 0xf9400000n, 0xf9480000n, false],
])("whether a linker may write it: %s", (_, cpu, type, original, linked, isLegal) => {
  expect(cpu.ruleFor({ type }).isLegalChange(original, linked)).toBe(isLegal);
});

test("big-endian ARM and arm64e are not covered", () => {
  const arm = { format: "elf", arch: "arm", pointerSize: 4, littleEndian: true };
  const arm64 = { format: "macho", arch: "aarch64", pointerSize: 8, littleEndian: true, slice: "arm64" };
  expect([cpuOf(arm), cpuOf(arm64)]).toEqual([elfArm, machOArm64]);
  expect([cpuOf({ ...arm, littleEndian: false }), cpuOf({ ...arm64, slice: "arm64e" })]).toEqual([
    undefined,
    undefined,
  ]);
});
