// What AArch64's loads and stores do. The fields are those of move-rows.ts.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, compute, extend, type Value } from "../value.ts";
import { relative } from "./control.ts";
import { orStack, write } from "./registers.ts";

/** Moves one register to or from memory. */
interface Mover {
  readonly isLoad: boolean;
  /** Vector registers are not modelled, so what is stored from them is unknown. */
  readonly isVector?: boolean;
  move(m: Machine, register: number, address: Value, size: number): void;
}

export const STORE: Mover = { isLoad: false, move: (m, t, address, size) => m.store(address, size, m.get(t)) };
export const LOAD: Mover = { isLoad: true, move: (m, t, address, size) => m.set(t, m.load(address, size)) };
export const SIGNED_32 = signedLoad(32);
export const SIGNED_64 = signedLoad(64);
export const STORE_VECTOR: Mover = {
  isLoad: false,
  isVector: true,
  move: (m, _, address, size) => m.storeUnmodelled(address, size),
};
export const LOAD_VECTOR: Mover = {
  isLoad: true,
  isVector: true,
  move: (m, _, address, size) => m.loadUnmodelled(address, size),
};

function signedLoad(bits: number): Mover {
  return { isLoad: true, move: (m, t, address, size) => write(m, t, extend(m.load(address, size), 8 * size), bits) };
}

/** Where a row has the field z, the size is doubled that many times. */
type Sized<Letters extends string> = Fields<Letters> & { readonly z?: number };

export function literal(mover: Mover, leastSize: number) {
  return (m: Machine, { z = 0, i, t }: Sized<"i" | "t">) => mover.move(m, t, relative(m, i, 19), leastSize << z);
}

export function unsignedOffset(mover: Mover, leastSize: number) {
  return (m: Machine, { z = 0, i, n, t }: Sized<"i" | "n" | "t">) => {
    const size = leastSize << z;
    mover.move(m, t, add(m.get(orStack(n)), i * size, 64), size);
  };
}

/** The index has 64 bits if `x`, and else 32, whose sign `e` says to extend. `s` says to scale it by the size. */
export function registerOffset(mover: Mover, leastSize: number) {
  return (m: Machine, { z = 0, r, e, x, s, n, t }: Sized<"r" | "e" | "x" | "s" | "n" | "t">) => {
    const size = leastSize << z;
    const index = extend(m.get(r), x ? 64 : 32, e === 1);
    const offset = compute("shl", index, BigInt(s ? Math.log2(size) : 0), 64);
    mover.move(m, t, add(m.get(orStack(n)), offset, 64), size);
  };
}

export function signedOffset(mover: Mover, leastSize: number) {
  return (m: Machine, fields: Sized<"i" | "p" | "w" | "n" | "t">) => {
    const { z = 0, i } = fields;
    moveIndexed(m, mover, fields, signed(i, 9), leastSize << z);
  };
}

export function pair(mover: Mover, leastSize: number) {
  return (m: Machine, fields: Sized<"i" | "p" | "w" | "n" | "t" | "u">) => {
    const { z = 0, i, t, u } = fields;
    const size = leastSize << z;
    if (mover.isLoad && t === u) m.unpredictable();
    moveIndexed(m, mover, fields, signed(i, 7) * size, size);
  };
}

type IndexedFields = Fields<"p" | "w" | "n" | "t"> & { readonly u?: number };

/** If `w`, the base moves by the offset: before the access if `p`, and else after it. */
function moveIndexed(m: Machine, mover: Mover, fields: IndexedFields, offset: number, size: number): void {
  const { p, w, n, t, u } = fields;
  const base = orStack(n);
  if (w && !mover.isVector && (t === base || u === base)) m.unpredictable();
  const moved = add(m.get(base), offset, 64);
  const address = w && !p ? m.get(base) : moved;
  mover.move(m, t, address, size);
  if (u !== undefined) mover.move(m, u, add(address, size, 64), size);
  if (w) m.set(base, moved);
}
