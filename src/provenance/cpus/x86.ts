// x86 and x86-64, in ELF, Mach-O and PE. Names and rewrites are those of the System V psABIs, <mach-o/x86_64/reloc.h>
// and the PE specification.
import type { Linkage } from "../../../formats/linkable.ts";
import { type Cpu, type LinkedCode, type LinkedMemory, machOUnsigned, plain, type Rule, type Stub } from "./cpu.ts";

const branch = (name: string): Rule =>
  plain(name, 4, "place", { branch: (word, place) => place + 4n + BigInt.asIntN(32, word), bias: 4n });
/** REX, the opcode and ModRM come before the field. */
const gotLoad = (name: string, from: Rule["from"]) => plain(name, 4, from, { slot: "symbol", rewritable: 3 });
const relative = (name: string) => plain(name, 4, "place", { bias: 4n });
const unsigned = (name: string) => plain(name, 4, "zero", { read: (word) => word });

const ELF_64: Readonly<Record<number, Rule>> = {
  1: plain("R_X86_64_64", 8, "zero"),
  2: relative("R_X86_64_PC32"),
  4: branch("R_X86_64_PLT32"),
  9: gotLoad("R_X86_64_GOTPCREL", "place"),
  10: unsigned("R_X86_64_32"),
  11: plain("R_X86_64_32S", 4, "zero"),
  24: plain("R_X86_64_PC64", 8, "place"),
  25: plain("R_X86_64_GOTOFF64", 8, "got"),
  26: plain("R_X86_64_GOTPC32", 4, "place"),
  27: plain("R_X86_64_GOT64", 8, "got", { slot: "symbol" }),
  28: plain("R_X86_64_GOTPCREL64", 8, "place", { slot: "symbol" }),
  29: plain("R_X86_64_GOTPC64", 8, "place"),
  31: plain("R_X86_64_PLTOFF64", 8, "got"),
  41: gotLoad("R_X86_64_GOTPCRELX", "place"),
  42: gotLoad("R_X86_64_REX_GOTPCRELX", "place"),
};

const ELF_32: Readonly<Record<number, Rule>> = {
  1: plain("R_386_32", 4, "zero"),
  2: relative("R_386_PC32"),
  3: gotLoad("R_386_GOT32", "got"),
  4: branch("R_386_PLT32"),
  9: plain("R_386_GOTOFF", 4, "got"),
  10: plain("R_386_GOTPC", 4, "place"),
  43: gotLoad("R_386_GOT32X", "got"),
};

const MACHO: Readonly<Record<number, Rule>> = {
  1: plain("X86_64_RELOC_SIGNED", 4, "place"),
  2: branch("X86_64_RELOC_BRANCH"),
  3: gotLoad("X86_64_RELOC_GOT_LOAD", "place"),
  4: plain("X86_64_RELOC_GOT", 4, "place", { slot: "symbol" }),
  6: plain("X86_64_RELOC_SIGNED_1", 4, "place"),
  7: plain("X86_64_RELOC_SIGNED_2", 4, "place"),
  8: plain("X86_64_RELOC_SIGNED_4", 4, "place"),
};

const RELATIVE_64 = relative("IMAGE_REL_AMD64_REL32");
const PE_64: Readonly<Record<number, Rule>> = {
  1: plain("IMAGE_REL_AMD64_ADDR64", 8, "zero"),
  2: unsigned("IMAGE_REL_AMD64_ADDR32"),
  3: plain("IMAGE_REL_AMD64_ADDR32NB", 4, "image"),
  4: RELATIVE_64,
  5: RELATIVE_64,
  6: RELATIVE_64,
  7: RELATIVE_64,
  8: RELATIVE_64,
  9: RELATIVE_64,
};

const PE_32: Readonly<Record<number, Rule>> = {
  6: plain("IMAGE_REL_I386_DIR32", 4, "zero"),
  7: plain("IMAGE_REL_I386_DIR32NB", 4, "image"),
  20: relative("IMAGE_REL_I386_REL32"),
};

const OPCODE = {
  MOV_LOAD: 0x8b,
  LEA: 0x8d,
  MOV_IMMEDIATE: 0xc7,
  TEST: 0x85,
  TEST_IMMEDIATE: 0xf7,
  ARITHMETIC_IMMEDIATE: 0x81,
  INDIRECT: 0xff,
  CALL: 0xe8,
  JMP: 0xe9,
  NOP: 0x90,
  ADDRESS_SIZE: 0x67,
} as const;
/** ADD, OR, ADC, SBB, AND, SUB, XOR and CMP from memory, which differ in the bits of `KIND`. */
const ARITHMETIC = { LOAD: 0x03, KIND: 0x38 } as const;
const MODRM = { REG: 0x38, REGISTER_OPERAND: 0xc0, NO_BASE: 0x05 } as const;
/** What ModRM's reg field selects for `OPCODE.INDIRECT`. */
const DIRECT_FORMS: Readonly<Record<number, number>> = { 2: OPCODE.CALL, 4: OPCODE.JMP };
const REX = { R: 4, B: 1 } as const;

/** A load from the GOT may become an instruction that has the address itself. */
function undoRelaxations(code: LinkedCode, is64: boolean): void {
  for (const fixup of code.rules.keys()) {
    const rule = code.rules.get(fixup);
    const { offset } = fixup;
    if (!rule?.rewritable || offset < 2 || offset + 4 > code.original.length) continue;
    const modRm = code.original.readUInt8(offset - 1);
    // 32-bit code that is not position independent names the GOT entry by its address.
    const hasNoBase = !is64 && (modRm & ~MODRM.REG) === MODRM.NO_BASE;
    const kept: Rule = hasNoBase ? { ...rule, from: "zero" } : rule;
    const relaxed =
      asLea(code, offset, kept) ?? asBranch(code, offset, rule, is64) ?? asImmediate(code, offset, rule, is64);
    code.rules.set(fixup, relaxed ?? kept);
    if (relaxed) code.original.copy(code.linked, offset - 2, offset - 2, offset);
  }
}

function asLea({ original, linked }: LinkedCode, offset: number, rule: Rule): Rule | undefined {
  const isLea = original[offset - 2] === OPCODE.MOV_LOAD && linked[offset - 2] === OPCODE.LEA;
  return isLea && original[offset - 1] === linked[offset - 1] ? plain(rule.name, 4, rule.from) : undefined;
}

/** The direct form is a byte shorter, so there is a prefix or a NOP before it, or a NOP after it. */
function asBranch({ original, linked }: LinkedCode, offset: number, rule: Rule, is64: boolean): Rule | undefined {
  const direct = DIRECT_FORMS[(original.readUInt8(offset - 1) & MODRM.REG) >> 3];
  if (original[offset - 2] !== OPCODE.INDIRECT || direct === undefined) return undefined;
  const relaxed = { ...branch(rule.name), addend: () => 0n, bias: is64 ? 4n : 0n };
  const [first, second] = linked.subarray(offset - 2, offset);
  if ((first === OPCODE.ADDRESS_SIZE || first === OPCODE.NOP) && second === direct) return relaxed;
  if (first !== direct || linked[offset + 3] !== OPCODE.NOP) return undefined;
  linked.writeInt32LE((linked.readInt32LE(offset - 1) - 1) | 0, offset);
  return relaxed;
}

/** The register moves from ModRM's reg field to its r/m field, and so from REX.R to REX.B. */
function asImmediate({ original, linked }: LinkedCode, offset: number, rule: Rule, is64: boolean): Rule | undefined {
  const form = immediateForm(original.readUInt8(offset - 2));
  const register = (original.readUInt8(offset - 1) & MODRM.REG) >> 3;
  if (!form || linked[offset - 2] !== form.opcode) return undefined;
  if (linked[offset - 1] !== (MODRM.REGISTER_OPERAND | form.extension | register)) return undefined;
  if (!is64) return plain(rule.name, 4, "zero");

  const rex = original[offset - 3] ?? 0;
  if (rule === ELF_64[42] && rex & REX.R) {
    if (linked[offset - 3] !== ((rex & ~REX.R) | REX.B)) return undefined;
    linked[offset - 3] = rex;
  }
  // The addend still counts from the end of the field.
  return plain(rule.name, 4, "zero", { read: (word) => BigInt.asIntN(32, word) - 4n });
}

function immediateForm(opcode: number): { opcode: number; extension: number } | undefined {
  if (opcode === OPCODE.MOV_LOAD) return { opcode: OPCODE.MOV_IMMEDIATE, extension: 0 };
  if (opcode === OPCODE.TEST) return { opcode: OPCODE.TEST_IMMEDIATE, extension: 0 };
  if ((opcode & ~ARITHMETIC.KIND) !== ARITHMETIC.LOAD) return undefined;
  return { opcode: OPCODE.ARITHMETIC_IMMEDIATE, extension: opcode & ARITHMETIC.KIND };
}

// Stubs are matched as hex digits. Each may begin with ENDBR, and a jump may have the BND prefix.
const JMP_THROUGH_MEMORY = /^(?:f30f1ef[ab])?(?:f2)?ff25.{8}/;
const JMP_THROUGH_EBX = /^(?:f30f1efb)?ffa3.{8}/;
const JMP_DIRECT = /^e9.{8}/;
const PUSH_AND_JMP = /^(?:f30f1ef[ab])?68(.{8})(?:f2)?e9.{8}/;
const PUSH_R11 = /^4c8d1d.{8}4153/;
const PUSH_MEMORY = /^ff(?:35|b3).{8}/;
/** The longest stub, and the others that may end a segment. */
const STUB_SIZES = [16, 11, 10, 7, 6, 5];
const REL_ENTRY_SIZE = 8;

/** The instructions at `address` if they fit `form`: where they end, and the number in their last four bytes. */
function match(memory: LinkedMemory, address: bigint, form: RegExp) {
  let bytes: Buffer | undefined;
  for (const size of STUB_SIZES) bytes ??= memory.read(address, size);
  const found = bytes && form.exec(bytes.toString("hex"));
  if (!bytes || !found) return undefined;
  const length = found[0].length / 2;
  return { size: length, end: address + BigInt(length), operand: BigInt(bytes.readInt32LE(length - 4)), found };
}

function pltEntry64(memory: LinkedMemory, address: bigint): Stub | undefined {
  const jump = match(memory, address, JMP_THROUGH_MEMORY);
  return jump && { size: jump.size, to: jump.end + jump.operand, isIndirect: true };
}

function pltEntry32(memory: LinkedMemory, address: bigint, got: bigint | undefined): Stub | undefined {
  const absolute = match(memory, address, JMP_THROUGH_MEMORY);
  if (absolute) return { size: absolute.size, to: BigInt.asUintN(32, absolute.operand), isIndirect: true };
  const based = got === undefined ? undefined : match(memory, address, JMP_THROUGH_EBX);
  return based && { size: based.size, to: (got ?? 0n) + based.operand, isIndirect: true };
}

/** Microsoft's incremental linker calls every function through a table of these. */
function thunk(memory: LinkedMemory, address: bigint): Stub | undefined {
  const jump = match(memory, address, JMP_DIRECT);
  return jump && { size: jump.size, to: jump.end + jump.operand };
}

/** It pushes the number of its relocation, and jumps to the PLT's first entry, which jumps through the third word. */
function lazyEntry(pltEntry: Cpu["stubAt"], pointerSize: bigint, entrySize: number): Cpu["asksLoader"] {
  return (memory: LinkedMemory, first: bigint, slot: bigint, lazy: NonNullable<Linkage["lazy"]>) => {
    const entry = match(memory, first, PUSH_AND_JMP);
    const header = entry && match(memory, entry.end + entry.operand, PUSH_MEMORY);
    if (!entry || !header) return false;
    const resolver = pltEntry(memory, header.end, lazy.table);
    return lazy.slotOf(pushedBy(entry.found) / entrySize) === slot && resolver?.to === lazy.table + 2n * pointerSize;
  };
}

/** It pushes the offset of its binding, and jumps to the first helper, which jumps to dyld. */
function stubHelper(memory: LinkedMemory, first: bigint, slot: bigint, lazy: NonNullable<Linkage["lazy"]>): boolean {
  const entry = match(memory, first, PUSH_AND_JMP);
  const header = entry && match(memory, entry.end + entry.operand, PUSH_R11);
  if (!entry || !header) return false;
  return lazy.slotOf(pushedBy(entry.found)) === slot && pltEntry64(memory, header.end)?.to === lazy.table;
}

function pushedBy([, operand = ""]: RegExpExecArray): number {
  return Buffer.from(operand, "hex").readUInt32LE();
}

/** Zeros, INT3, and the bytes of the NOPs that assemblers and linkers use. */
const padding = [...Buffer.from("00cc90662e0f1f404480848d7674b4b6bc2627", "hex")];

export const elfX64: Cpu = {
  ruleFor: ({ type }) => ELF_64[type],
  undoRewrites: (code) => undoRelaxations(code, true),
  stubAt: pltEntry64,
  asksLoader: lazyEntry(pltEntry64, 8n, 1),
  padding,
};

export const elfX86: Cpu = {
  ruleFor: ({ type }) => ELF_32[type],
  undoRewrites: (code) => undoRelaxations(code, false),
  stubAt: pltEntry32,
  asksLoader: lazyEntry(pltEntry32, 4n, REL_ENTRY_SIZE),
  padding,
};

export const machOX64: Cpu = {
  ruleFor: (fixup) => (fixup.type === 0 ? machOUnsigned(fixup) : MACHO[fixup.type]),
  undoRewrites: (code) => undoRelaxations(code, true),
  stubAt: pltEntry64,
  asksLoader: stubHelper,
  padding,
};

export const peX64: Cpu = {
  ruleFor: ({ type }) => PE_64[type],
  stubAt: (memory, address) => pltEntry64(memory, address) ?? thunk(memory, address),
  padding,
};

export const peX86: Cpu = {
  ruleFor: ({ type }) => PE_32[type],
  stubAt: (memory, address) => pltEntry32(memory, address, undefined) ?? thunk(memory, address),
  padding,
};
