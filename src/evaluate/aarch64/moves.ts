// Semantics of AArch64's loads and stores. The fields are those of move-rows.ts.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, compute, extend, type Value } from "../value.ts";
import { relative } from "./control.ts";
import { orSp, write } from "./registers.ts";

/** Moves one register to or from memory. */
interface MemoryOp {
  readonly isLoad: boolean;
  /** Vector registers are not modelled, so what is stored from them is unknown. */
  readonly isVector?: boolean;
  move(m: Machine, register: number, address: Value, size: number): void;
}

export const STORE: MemoryOp = { isLoad: false, move: (m, t, address, size) => m.store(address, size, m.get(t)) };
export const LOAD: MemoryOp = { isLoad: true, move: (m, t, address, size) => m.set(t, m.load(address, size)) };
export const SIGNED_32 = signedLoad(32);
export const SIGNED_64 = signedLoad(64);
export const STORE_VECTOR: MemoryOp = {
  isLoad: false,
  isVector: true,
  move: (m, _, address, size) => m.storeUnmodelled(address, size),
};
export const LOAD_VECTOR: MemoryOp = {
  isLoad: true,
  isVector: true,
  move: (m, _, address, size) => m.loadUnmodelled(address, size),
};

function signedLoad(bits: number): MemoryOp {
  return { isLoad: true, move: (m, t, address, size) => write(m, t, extend(m.load(address, size), 8 * size), bits) };
}

/** If a row has the field z, the access size is `minSize << z`. */
type Sized<Letters extends string> = Fields<Letters> & { readonly z?: number };

export function literal(memoryOp: MemoryOp, minSize: number) {
  return (m: Machine, { z = 0, i, t }: Sized<"i" | "t">) => memoryOp.move(m, t, relative(m, i, 19), minSize << z);
}

export function unsignedOffset(memoryOp: MemoryOp, minSize: number) {
  return (m: Machine, { z = 0, i, n, t }: Sized<"i" | "n" | "t">) => {
    const size = minSize << z;
    memoryOp.move(m, t, add(m.get(orSp(n)), i * size, 64), size);
  };
}

/** The index has 64 bits if `x`, and else 32, whose sign `e` says to extend. `s` says to scale it by the size. */
export function registerOffset(memoryOp: MemoryOp, minSize: number) {
  return (m: Machine, { z = 0, r, e, x, s, n, t }: Sized<"r" | "e" | "x" | "s" | "n" | "t">) => {
    const size = minSize << z;
    const index = extend(m.get(r), x ? 64 : 32, e === 1);
    const offset = compute("shl", index, BigInt(s ? Math.log2(size) : 0), 64);
    memoryOp.move(m, t, add(m.get(orSp(n)), offset, 64), size);
  };
}

export function signedOffset(memoryOp: MemoryOp, minSize: number) {
  return (m: Machine, fields: Sized<"i" | "p" | "w" | "n" | "t">) => {
    const { z = 0, i } = fields;
    moveIndexed(m, memoryOp, fields, signed(i, 9), minSize << z);
  };
}

export function pair(memoryOp: MemoryOp, minSize: number) {
  return (m: Machine, fields: Sized<"i" | "p" | "w" | "n" | "t" | "u">) => {
    const { z = 0, i, t, u } = fields;
    const size = minSize << z;
    if (memoryOp.isLoad && t === u) m.unpredictable();
    moveIndexed(m, memoryOp, fields, signed(i, 7) * size, size);
  };
}

type IndexedFields = Fields<"p" | "w" | "n" | "t"> & { readonly u?: number };

/** With `w` (writeback) the offset is added to the base register: pre-indexed if `p`, and otherwise post-indexed. */
function moveIndexed(m: Machine, memoryOp: MemoryOp, fields: IndexedFields, offset: number, size: number): void {
  const { p, w, n, t, u } = fields;
  const base = orSp(n);
  if (w && !memoryOp.isVector && (t === base || u === base)) m.unpredictable();
  const moved = add(m.get(base), offset, 64);
  const address = w && !p ? m.get(base) : moved;
  memoryOp.move(m, t, address, size);
  if (u !== undefined) memoryOp.move(m, u, add(address, size, 64), size);
  if (w) m.set(base, moved);
}
