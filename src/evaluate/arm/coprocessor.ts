// The floating-point and coprocessor instructions, which A32 and Thumb encode alike below the top four bits.
// Floating-point registers are not modelled, so a value taken from one is unknown.
//
// Fields: t is Rt, v is Rt2, n is Rn, i is a number of words, and z says that a register is a double.
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { THREAD_POINTER, unknown, type Value } from "../value.ts";
import { aligned, type BlockMode, DB, IA, offsetFrom } from "./moves.ts";
import { forgetFlags, noEffect, PC, read, readBase, write } from "./registers.ts";

type FloatAccess = (m: Machine, address: Value, size: number) => void;
const load: FloatAccess = (m, address, size) => m.loadUnmodelled(aligned(m, address), size);
const store: FloatAccess = (m, address, size) => m.storeUnmodelled(aligned(m, address), size);

function singleRegister(access: FloatAccess) {
  return (m: Machine, { u, n, z, i }: Fields<"u" | "n" | "z" | "i">) =>
    access(m, offsetFrom(readBase(m, n), u, BigInt(4 * i)), z ? 8 : 4);
}

function registerRange(access: FloatAccess, { p, u }: BlockMode) {
  return (m: Machine, { w = 1, n, i }: Fields<"n" | "i"> & { readonly w?: number }) => {
    if (i === 0) m.unpredictable();
    const base = w ? read(m, n) : readBase(m, n);
    const moved = offsetFrom(base, u, BigInt(4 * i));
    access(m, p ? moved : base, 4 * i);
    if (w) write(m, n, moved);
  };
}

function forget(m: Machine, ...registers: number[]): void {
  for (const register of registers) write(m, register, unknown(32));
}

// biome-ignore format: a table
const sharedRows = (): Row[] => [
  row("MRC TPIDRURO",          "1110 000 1 1101 tttt 1111 011 1 0000", (m, { t }) => write(m, t, THREAD_POINTER)),
  row("VMSR",                  "1110 111 0 0001 .... 1010 000 1 0000", noEffect),
  row("VMRS APSR_nzcv",        "1110 111 1 0001 1111 1010 000 1 0000", forgetFlags),
  row("VMRS",                  "1110 111 1 0001 tttt 1010 000 1 0000", (m, { t }) => forget(m, t)),
  row("VMOV (to single)",      "1110 000 0 .... .... 1010 .00 1 0000", noEffect),
  row("VMOV (from single)",    "1110 000 1 .... tttt 1010 .00 1 0000", (m, { t }) => forget(m, t)),
  row("VMOV, VDUP (to lanes)", "1110 ... 0 .... .... 1011 ... 1 0000", noEffect),
  row("VMOV (from a lane)",    "1110 ... 1 .... tttt 1011 ... 1 0000", (m, { t }) => forget(m, t)),
  row("VMOV (to two words)",   "1100 010 0 .... .... 101. 00. 1 ....", noEffect),
  row("VMOV (from two words)", "1100 010 1 vvvv tttt 101. 00. 1 ....", (m, { t, v }) => forget(m, t, v)),
  row("VFP data processing",   "1110 ... . .... .... 101. ... 0 ....", noEffect),
  row("VSTR",                  "1101 u.0 0 nnnn .... 101z iiiiiiii",   singleRegister(store)),
  row("VLDR",                  "1101 u.0 1 nnnn .... 101z iiiiiiii",   singleRegister(load)),
  row("VSTM",                  "1100 1.w 0 nnnn .... 101. iiiiiiii",   registerRange(store, IA)),
  row("VLDM, VPOP",            "1100 1.w 1 nnnn .... 101. iiiiiiii",   registerRange(load, IA)),
  row("VSTMDB, VPUSH",         "1101 0.1 0 nnnn .... 101. iiiiiiii",   registerRange(store, DB)),
  row("VLDMDB",                "1101 0.1 1 nnnn .... 101. iiiiiiii",   registerRange(load, DB)),
];

/** `top` is the pattern of the top four bits. */
export function coprocessorRows(top: string): Row[] {
  return sharedRows().map((shared) => ({ ...shared, pattern: `${top} ${shared.pattern}` }));
}

/** VLD1 to VLD4 and VST1 to VST4. Only their writeback to the base register is tracked. */
export function moveElements(m: Machine, { n, r }: Fields<"n" | "r">): void {
  if (n === PC) m.unpredictable();
  if (r === PC) m.unknownInstruction();
  else m.unknownInstruction(n);
}
