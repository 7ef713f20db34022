// Finds an instruction's row, and deals with those that have none.
import type { Machine } from "../machine.ts";
import { alwaysEqual, truncate } from "../value.ts";
import { decode, type Instruction } from "./decode.ts";
import { matchKeyOf, OpcodeTable } from "./notation.ts";
import { oneByte32Rows, oneByte64Rows, oneByteRows } from "./one-byte.ts";
import { MAP } from "./opcode-maps.ts";
import { AX, BP, BX, CX, DX, R11, R12 } from "./operands.ts";
import { twoByteRows } from "./two-byte.ts";
import { unmodelledRows } from "./unmodelled.ts";
import { avx512Rows, vectorRows } from "./vector.ts";

export const ONE_BYTE_32 = new OpcodeTable(() => [...oneByte32Rows(), ...oneByteRows()]);
export const ONE_BYTE_64 = new OpcodeTable(() => [...oneByte64Rows(), ...oneByteRows()]);
export const TWO_BYTE = new OpcodeTable(twoByteRows);
export const VECTOR = new OpcodeTable(vectorRows);
export const UNMODELLED = new OpcodeTable(unmodelledRows);
const AVX_512 = new OpcodeTable(avx512Rows);

// Far transfers, interrupts and system calls have no rows, because they cannot be tested with random operands.
const FAR_TRANSFERS = Object.values({ CALLF: 0x9a, RETF_IW: 0xca, RETF: 0xcb, IRET: 0xcf, JMPF: 0xea });
const INT = 0xcd; // cd xx: int $imm8
const SYSTEM_AFTER_0F = Object.values({ GROUP_7: 0x01, SYSCALL: 0x05, SYSENTER: 0x34 });

/** The most no-op instructions that may pad the gap between two functions. */
const MAX_PADDING = 16;
const PUSH_REGISTER = 0x50; // 50+r: push %reg
const MOV_EBP_ESP = 0xe589; // 89 e5: mov %esp, %ebp

export function execute(m: Machine, mode: number): void {
  const i = decode(m, mode);
  const word = matchKeyOf(i);
  const hasRow =
    generalTable(i).execute(i, word) ||
    UNMODELLED.execute(i, word) ||
    VECTOR.execute(i, word) ||
    AVX_512.execute(i, word);
  if (!hasRow) executeWithoutRow(i);
}

function generalTable({ map, mode }: Instruction): OpcodeTable {
  if (map !== MAP.none) return TWO_BYTE;
  return mode === 64 ? ONE_BYTE_64 : ONE_BYTE_32;
}

/** Almost every instruction without a row works on vector or x87 registers, so a trace keeps the general ones. */
function executeWithoutRow({ m, map, opcode }: Instruction): void {
  if (map === MAP.none && FAR_TRANSFERS.includes(opcode)) m.trap();
  const isInterrupt = map === MAP.none && opcode === INT;
  const isSystem = map === MAP["0F"] && SYSTEM_AFTER_0F.includes(opcode);
  m.unknownInstruction(...(isInterrupt || isSystem ? [AX, CX, DX, R11] : []));
  m.flags = {};
}

/**
 * Whether the next instruction, after any padding, looks like a prologue: ENDBR, or a push of a callee-saved register.
 * It is asked after a skipped call, whose callee may never return. Padding is `nop` or `lea 0(%esi), %esi` and the
 * like.
 */
export function beginsFunction(m: Machine, mode: number): boolean {
  for (let padding = 0; padding < MAX_PADDING; padding++) {
    const i = decode(m, mode);
    const name = generalTable(i).match(matchKeyOf(i))?.row.name;
    if (name === "ENDBR64" || name === "ENDBR32") return true;
    if (name === "PUSH") return savesRegister(i, padding > 0);
    const isNopLea = name === "LEA" && i.address !== undefined && alwaysEqual(i.address, truncate(m.get(i.reg), mode));
    if (name !== "NOP" && !isNopLea) return false;
  }
  return false;
}

/** 32-bit code also pushes arguments, so there a push counts only after padding or before `mov %esp, %ebp`. */
function savesRegister({ m, mode, opcode, rm }: Instruction, followsPadding: boolean): boolean {
  if (opcode !== PUSH_REGISTER + (rm % 8)) return false;
  if (mode === 64) return rm === BX || rm === BP || rm >= R12;
  return followsPadding || m.peek(2) === MOV_EBP_ESP;
}
