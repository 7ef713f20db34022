// PowerPC's loads and stores, from the Power ISA, book I.
// Fields: t is the register that is loaded or stored, a is RA, b is RB, and i is the displacement.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, extend, type Value } from "../value.ts";
import { GENERAL_REGISTERS, orZero, write } from "./registers.ts";

/** A way to move a register to or from memory. */
export interface MemoryOp {
  readonly loadsRt?: boolean;
  run(m: Machine, t: number, address: Value): void;
}

export const load = (size: number): MemoryOp => ({
  loadsRt: true,
  run: (m, t, address) => write(m, t, m.load(address, size)),
});
export const loadSigned = (size: number): MemoryOp => ({
  loadsRt: true,
  run: (m, t, address) => write(m, t, extend(m.load(address, size), size * 8)),
});
export const store = (size: number): MemoryOp => ({ run: (m, t, address) => m.store(address, size, m.get(t)) });
// Floating-point registers are not modelled, so what is stored from them is unknown.
export const loadFloat = (size: number): MemoryOp => ({ run: (m, _, address) => m.loadUnmodelled(address, size) });
export const storeFloat = (size: number): MemoryOp => ({ run: (m, _, address) => m.storeUnmodelled(address, size) });

const d = ({ i }: Fields<"i">) => signed(i, 16);
const ds = ({ i }: Fields<"i">) => 4 * signed(i, 14);

// biome-ignore format: a table
export const moveRows = (): Row[] => [
  row("lbz",   "100010 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, load(1), f, d(f))),
  row("lbzu",  "100011 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, load(1), f, d(f))),
  row("lbzx",  "011111 ttttt aaaaa bbbbb 0001010111 0", (m, f) => move(m, load(1), f, m.get(f.b))),
  row("lbzux", "011111 ttttt aaaaa bbbbb 0001110111 0", (m, f) => update(m, load(1), f, m.get(f.b))),
  row("lhz",   "101000 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, load(2), f, d(f))),
  row("lhzu",  "101001 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, load(2), f, d(f))),
  row("lhzx",  "011111 ttttt aaaaa bbbbb 0100010111 0", (m, f) => move(m, load(2), f, m.get(f.b))),
  row("lhzux", "011111 ttttt aaaaa bbbbb 0100110111 0", (m, f) => update(m, load(2), f, m.get(f.b))),
  row("lha",   "101010 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, loadSigned(2), f, d(f))),
  row("lhau",  "101011 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, loadSigned(2), f, d(f))),
  row("lhax",  "011111 ttttt aaaaa bbbbb 0101010111 0", (m, f) => move(m, loadSigned(2), f, m.get(f.b))),
  row("lhaux", "011111 ttttt aaaaa bbbbb 0101110111 0", (m, f) => update(m, loadSigned(2), f, m.get(f.b))),
  row("lwz",   "100000 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, load(4), f, d(f))),
  row("lwzu",  "100001 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, load(4), f, d(f))),
  row("lwzx",  "011111 ttttt aaaaa bbbbb 0000010111 0", (m, f) => move(m, load(4), f, m.get(f.b))),
  row("lwzux", "011111 ttttt aaaaa bbbbb 0000110111 0", (m, f) => update(m, load(4), f, m.get(f.b))),
  row("lmw",   "101110 ttttt aaaaa iiiiiiiiiiiiiiii",   loadMultiple),

  row("stb",   "100110 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, store(1), f, d(f))),
  row("stbu",  "100111 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, store(1), f, d(f))),
  row("stbx",  "011111 ttttt aaaaa bbbbb 0011010111 0", (m, f) => move(m, store(1), f, m.get(f.b))),
  row("stbux", "011111 ttttt aaaaa bbbbb 0011110111 0", (m, f) => update(m, store(1), f, m.get(f.b))),
  row("sth",   "101100 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, store(2), f, d(f))),
  row("sthu",  "101101 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, store(2), f, d(f))),
  row("sthx",  "011111 ttttt aaaaa bbbbb 0110010111 0", (m, f) => move(m, store(2), f, m.get(f.b))),
  row("sthux", "011111 ttttt aaaaa bbbbb 0110110111 0", (m, f) => update(m, store(2), f, m.get(f.b))),
  row("stw",   "100100 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, store(4), f, d(f))),
  row("stwu",  "100101 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, store(4), f, d(f))),
  row("stwx",  "011111 ttttt aaaaa bbbbb 0010010111 0", (m, f) => move(m, store(4), f, m.get(f.b))),
  row("stwux", "011111 ttttt aaaaa bbbbb 0010110111 0", (m, f) => update(m, store(4), f, m.get(f.b))),
  row("stmw",  "101111 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => moveMultiple(m, store(4), f)),

  row("lfs",    "110000 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, loadFloat(4), f, d(f))),
  row("lfsu",   "110001 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, loadFloat(4), f, d(f))),
  row("lfsx",   "011111 ttttt aaaaa bbbbb 1000010111 0", (m, f) => move(m, loadFloat(4), f, m.get(f.b))),
  row("lfsux",  "011111 ttttt aaaaa bbbbb 1000110111 0", (m, f) => update(m, loadFloat(4), f, m.get(f.b))),
  row("lfd",    "110010 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, loadFloat(8), f, d(f))),
  row("lfdu",   "110011 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, loadFloat(8), f, d(f))),
  row("lfdx",   "011111 ttttt aaaaa bbbbb 1001010111 0", (m, f) => move(m, loadFloat(8), f, m.get(f.b))),
  row("lfdux",  "011111 ttttt aaaaa bbbbb 1001110111 0", (m, f) => update(m, loadFloat(8), f, m.get(f.b))),
  row("stfs",   "110100 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, storeFloat(4), f, d(f))),
  row("stfsu",  "110101 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, storeFloat(4), f, d(f))),
  row("stfsx",  "011111 ttttt aaaaa bbbbb 1010010111 0", (m, f) => move(m, storeFloat(4), f, m.get(f.b))),
  row("stfsux", "011111 ttttt aaaaa bbbbb 1010110111 0", (m, f) => update(m, storeFloat(4), f, m.get(f.b))),
  row("stfd",   "110110 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => move(m, storeFloat(8), f, d(f))),
  row("stfdu",  "110111 ttttt aaaaa iiiiiiiiiiiiiiii",   (m, f) => update(m, storeFloat(8), f, d(f))),
  row("stfdx",  "011111 ttttt aaaaa bbbbb 1011010111 0", (m, f) => move(m, storeFloat(8), f, m.get(f.b))),
  row("stfdux", "011111 ttttt aaaaa bbbbb 1011110111 0", (m, f) => update(m, storeFloat(8), f, m.get(f.b))),
];

// biome-ignore format: a table
export const move64Rows = (): Row[] => [
  row("lwa",   "111010 ttttt aaaaa iiiiiiiiiiiiii 10",  (m, f) => move(m, loadSigned(4), f, ds(f))),
  row("lwax",  "011111 ttttt aaaaa bbbbb 0101010101 0", (m, f) => move(m, loadSigned(4), f, m.get(f.b))),
  row("lwaux", "011111 ttttt aaaaa bbbbb 0101110101 0", (m, f) => update(m, loadSigned(4), f, m.get(f.b))),
  row("ld",    "111010 ttttt aaaaa iiiiiiiiiiiiii 00",  (m, f) => move(m, load(8), f, ds(f))),
  row("ldu",   "111010 ttttt aaaaa iiiiiiiiiiiiii 01",  (m, f) => update(m, load(8), f, ds(f))),
  row("ldx",   "011111 ttttt aaaaa bbbbb 0000010101 0", (m, f) => move(m, load(8), f, m.get(f.b))),
  row("ldux",  "011111 ttttt aaaaa bbbbb 0000110101 0", (m, f) => update(m, load(8), f, m.get(f.b))),
  row("std",   "111110 ttttt aaaaa iiiiiiiiiiiiii 00",  (m, f) => move(m, store(8), f, ds(f))),
  row("stdu",  "111110 ttttt aaaaa iiiiiiiiiiiiii 01",  (m, f) => update(m, store(8), f, ds(f))),
  row("stdx",  "011111 ttttt aaaaa bbbbb 0010010101 0", (m, f) => move(m, store(8), f, m.get(f.b))),
  row("stdux", "011111 ttttt aaaaa bbbbb 0010110101 0", (m, f) => update(m, store(8), f, m.get(f.b))),

  // ROP protection for the return address, and no-ops before Power10. The check is assumed to succeed.
  row("hashst",  "011111 iiiii aaaaa ..... 1011010010 j", storeHash),
  row("hashchk", "011111 ..... ..... ..... 1011110010 .", () => {}),
];

function move(m: Machine, memoryOp: MemoryOp, { t, a }: Fields<"t" | "a">, offset: Value | number): void {
  memoryOp.run(m, t, add(orZero(m, a), offset, m.pointerBits));
}

function update(m: Machine, memoryOp: MemoryOp, { t, a }: Fields<"t" | "a">, offset: Value | number): void {
  const isInvalidForm = a === 0 || (memoryOp.loadsRt && a === t);
  if (isInvalidForm) m.trap();
  const address = add(m.get(a), offset, m.pointerBits);
  memoryOp.run(m, t, address);
  m.set(a, address);
}

function loadMultiple(m: Machine, f: Fields<"t" | "a" | "i">): void {
  const isInvalidForm = f.a >= f.t;
  if (isInvalidForm) m.unknownInstruction();
  moveMultiple(m, load(4), f);
}

function moveMultiple(m: Machine, memoryOp: MemoryOp, f: Fields<"t" | "a" | "i">): void {
  if (m.program.littleEndian) m.trap();
  const first = add(orZero(m, f.a), d(f), m.pointerBits);
  for (let register = f.t; register < GENERAL_REGISTERS; register++) {
    memoryOp.run(m, register, add(first, 4 * (register - f.t), m.pointerBits));
  }
}

/** HASHST stores to one of the 64 doublewords below RA. */
function storeHash(m: Machine, { a, i, j }: Fields<"a" | "i" | "j">): void {
  const doubleword = 32 * j + i - 64;
  if (a === 0) m.unknownInstruction();
  else m.storeUnmodelled(add(m.get(a), 8 * doubleword, 64), 8);
}
