// Undoes the GOT relaxations of the x86 psABIs. If a symbol cannot be preempted, a linker may rewrite an instruction
// that reads its GOT entry into one of the same length that has the address itself:
//
//   mov  foo@GOTPCREL(%rip), %reg   ->  lea foo(%rip), %reg   or   mov $foo, %reg
//   call *foo@GOTPCREL(%rip)        ->  addr32 call foo       or   nop; call foo   or   call foo; nop   (jmp likewise)
//                                       or, from mold, rex call foo
//   test %reg, foo@GOTPCREL(%rip)   ->  test $foo, %reg
//   add  foo@GOTPCREL(%rip), %reg   ->  add $foo, %reg        (or, adc, sbb, and, sub, xor and cmp likewise)
//
// 32-bit code has `foo@GOT(%base)` in the same forms. For each, the original opcode is put back, and the field gets a
// rule that decodes it as a direct reference. Any other change is left in place, for compare-atom.ts to report.
import type { Fixup } from "../../../../formats/linkable.ts";
import { type LinkedCode, type RelocationRule, wordRule } from "../cpu.ts";
import { branch, R_X86_64_REX_GOTPCRELX } from "./relocations.ts";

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
/** The opcodes of ADD, OR, ADC, SBB, AND, SUB, XOR and CMP from memory are `LOAD` plus the bits of `OPERATION`. */
const ARITHMETIC = { LOAD: 0x03, OPERATION: 0x38 } as const;
const MODRM = { REG: 0x38, REGISTER_OPERAND: 0xc0, NO_BASE: 0x05 } as const;
/** The direct opcodes for `ff /2` (indirect call) and `ff /4` (indirect jump), by ModRM's reg field. */
const DIRECT_FORMS: Readonly<Record<number, number>> = { 2: OPCODE.CALL, 4: OPCODE.JMP };
const REX = { R: 4, B: 1, EMPTY: 0x40 } as const;

export function undoRelaxations(code: LinkedCode, is64: boolean): void {
  for (const fixup of code.rules.keys()) {
    const rule = code.rules.get(fixup);
    const { offset } = fixup;
    if (!rule?.relaxableBytesBefore || offset < 2 || offset + 4 > code.original.length) continue;
    const modRm = code.original.readUInt8(offset - 1);
    // 32-bit code that is not position-independent has no base register, and gives the GOT entry's absolute address.
    const hasNoBase = !is64 && (modRm & ~MODRM.REG) === MODRM.NO_BASE;
    const unrelaxed: RelocationRule = hasNoBase ? { ...rule, relativeTo: "zero" } : rule;
    const relaxed =
      relaxedToLea(code, offset, unrelaxed) ??
      relaxedToBranch(code, offset, rule, is64) ??
      relaxedToImmediate(code, fixup, rule, is64);
    code.rules.set(fixup, relaxed ?? unrelaxed);
    if (relaxed) code.original.copy(code.linked, offset - 2, offset - 2, offset);
  }
}

/** `mov` (8b) has become `lea` (8d), with the same operands. */
function relaxedToLea(
  { original, linked }: LinkedCode,
  offset: number,
  rule: RelocationRule,
): RelocationRule | undefined {
  const isLea = original[offset - 2] === OPCODE.MOV_LOAD && linked[offset - 2] === OPCODE.LEA;
  return isLea && original[offset - 1] === linked[offset - 1] ? wordRule(rule.name, 4, rule.relativeTo) : undefined;
}

/** An indirect call or jump has become a direct one. That is a byte shorter, so a prefix or a NOP fills the space. */
function relaxedToBranch(
  { original, linked }: LinkedCode,
  offset: number,
  rule: RelocationRule,
  is64: boolean,
): RelocationRule | undefined {
  const direct = DIRECT_FORMS[(original.readUInt8(offset - 1) & MODRM.REG) >> 3];
  if (original[offset - 2] !== OPCODE.INDIRECT || direct === undefined) return undefined;
  const relaxed = { ...branch(rule.name), implicitAddend: () => 0n, pcOffset: is64 ? 4n : 0n };
  const [first, second] = linked.subarray(offset - 2, offset);
  // In 32-bit code, the byte of an empty REX prefix is `inc %eax`.
  const isFiller = first === OPCODE.ADDRESS_SIZE || first === OPCODE.NOP || (is64 && first === REX.EMPTY);
  if (isFiller && second === direct) return relaxed;
  if (first !== direct || linked[offset + 3] !== OPCODE.NOP) return undefined;
  // With the NOP last, the displacement starts a byte early and counts from a byte earlier. Move it to the field.
  linked.writeInt32LE((linked.readInt32LE(offset - 1) - 1) | 0, offset);
  return relaxed;
}

/**
 * The memory operand has become an immediate. The register moves from ModRM's reg field to its r/m field, and so its
 * high bit moves from REX.R to REX.B.
 */
function relaxedToImmediate(
  { original, linked }: LinkedCode,
  { offset, type }: Fixup,
  rule: RelocationRule,
  is64: boolean,
): RelocationRule | undefined {
  const form = immediateForm(original.readUInt8(offset - 2));
  const register = (original.readUInt8(offset - 1) & MODRM.REG) >> 3;
  if (!form || linked[offset - 2] !== form.opcode) return undefined;
  if (linked[offset - 1] !== (MODRM.REGISTER_OPERAND | form.extension | register)) return undefined;
  if (!is64) return wordRule(rule.name, 4, "zero");

  const rex = original[offset - 3] ?? 0;
  if (type === R_X86_64_REX_GOTPCRELX && rex & REX.R) {
    if (linked[offset - 3] !== ((rex & ~REX.R) | REX.B)) return undefined;
    linked[offset - 3] = rex;
  }
  // The canister's addend has -4 for the PC-relative form, which the linker left out of the immediate.
  return wordRule(rule.name, 4, "zero", { decode: (word) => BigInt.asIntN(32, word) - 4n });
}

/** The opcode that takes an immediate in place of memory, and the opcode extension for ModRM's reg field. */
function immediateForm(opcode: number): { opcode: number; extension: number } | undefined {
  if (opcode === OPCODE.MOV_LOAD) return { opcode: OPCODE.MOV_IMMEDIATE, extension: 0 };
  if (opcode === OPCODE.TEST) return { opcode: OPCODE.TEST_IMMEDIATE, extension: 0 };
  if ((opcode & ~ARITHMETIC.OPERATION) !== ARITHMETIC.LOAD) return undefined;
  return { opcode: OPCODE.ARITHMETIC_IMMEDIATE, extension: opcode & ARITHMETIC.OPERATION };
}
