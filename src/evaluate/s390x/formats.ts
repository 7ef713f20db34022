// s390x's instruction formats, from chapter 5 of the "Principles of Operation". The manual gives an instruction as a
// format and an opcode in hex, and so do our rows: the opcode's bits take the place of each `o` in the pattern.
// Fields: r is R1, s is R2, t is R3, x is the index, b and c are bases, d and e their displacements, h is the high part
// of a long displacement, i and j are immediates, and m is a mask.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type FieldNames, type Fields, type Row, row } from "../table.ts";
import { add, extend, type Value } from "../value.ts";

export type Semantics<T = Operands> = (m: Machine, operands: T) => void;

/** The decoded operands of most formats, so that one function serves an operation in all of them. */
export interface Operands {
  /** R1: the destination, or a branch's mask. */
  readonly r: number;
  /** The register of the left operand: R1, unless the format has another. */
  readonly left: number;
  /** The right operand, or its address if it is in storage. */
  readonly right: Value;
  readonly isInStorage: boolean;
}

/** How much of the right operand counts, and how it is extended. */
export interface Width {
  readonly bits: number;
  readonly isSigned: boolean;
}

export const S8: Width = { bits: 8, isSigned: true };
export const U8: Width = { bits: 8, isSigned: false };
export const S16: Width = { bits: 16, isSigned: true };
export const U16: Width = { bits: 16, isSigned: false };
export const U31: Width = { bits: 31, isSigned: false };
export const S32: Width = { bits: 32, isSigned: true };
export const U32: Width = { bits: 32, isSigned: false };

export function rightOf(m: Machine, { right, isInStorage }: Operands, bits: number, width?: Width): Value {
  const taken = width?.bits ?? bits;
  return extend(isInStorage ? m.load(right, taken / 8) : right, taken, width?.isSigned ?? false);
}

function format<Pattern extends string, T>(
  pattern: Pattern,
  decode: (m: Machine, f: Fields<FieldNames<Pattern>>) => T,
) {
  return (name: string, opcode: number, semantics: Semantics<T>): Row =>
    row(name, withOpcode(pattern, opcode) as Pattern, (m: Machine, fields) => semantics(m, decode(m, fields)));
}

/** An opcode has its first byte at the start, and any more of it in one other place. */
function withOpcode(pattern: string, opcode: number): string {
  const rest = /(?<= )o+/.exec(pattern)?.[0] ?? "";
  const digits = opcode.toString(2).padStart(8 + rest.length, "0");
  return digits.slice(0, 8) + pattern.slice(8).replace(rest, digits.slice(8));
}

const orZero = (m: Machine, register: number) => (register === 0 ? 0n : m.get(register));
const based = (m: Machine, base: number, displacement: number) => add(orZero(m, base), displacement, 64);
const short = (m: Machine, { b, d }: Fields<"b" | "d">) => based(m, b, d);
const long = (m: Machine, { b, d, h }: Fields<"b" | "d" | "h">) => based(m, b, signed(h, 8) * 2 ** 12 + d);
const indexed = (m: Machine, { x }: Fields<"x">, address: Value) => add(address, orZero(m, x), 64);
const relative = (m: Machine, halfwords: number, width: number) => add(m.pc, 2 * signed(halfwords, width), 64);

const direct = (r: number, right: Value, left = r): Operands => ({ r, left, right, isInStorage: false });
const stored = (r: number, right: Value, left = r): Operands => ({ r, left, right, isInStorage: true });
const plain = <T>(_: Machine, fields: T) => fields;

export const RR = format("oooooooo rrrr ssss", (m, f) => direct(f.r, m.get(f.s)));
export const RRE = format("oooooooo oooooooo 00000000 rrrr ssss", (m, f) => direct(f.r, m.get(f.s)));
export const RRF_A = format("oooooooo oooooooo tttt 0000 rrrr ssss", (m, f) => direct(f.r, m.get(f.t), f.s));
export const RI = format("oooooooo rrrr oooo iiiiiiiiiiiiiiii", (_, f) => direct(f.r, BigInt(f.i)));
export const RIL = format("oooooooo rrrr oooo iiiiiiiiiiiiiiiiiiiiiiiiiiiiiiii", (_, f) => direct(f.r, BigInt(f.i)));
export const RIE_D = format("oooooooo rrrr tttt iiiiiiiiiiiiiiii 00000000 oooooooo", (_, f) =>
  direct(f.r, BigInt(f.i), f.t),
);

export const RI_B = format("oooooooo rrrr oooo iiiiiiiiiiiiiiii", (m, f) => stored(f.r, relative(m, f.i, 16)));
export const RIL_B = format("oooooooo rrrr oooo iiiiiiiiiiiiiiiiiiiiiiiiiiiiiiii", (m, f) =>
  stored(f.r, relative(m, f.i, 32)),
);
export const RX = format("oooooooo rrrr xxxx bbbb dddddddddddd", (m, f) => stored(f.r, indexed(m, f, short(m, f))));
export const RXY = format("oooooooo rrrr xxxx bbbb dddddddddddd hhhhhhhh oooooooo", (m, f) =>
  stored(f.r, indexed(m, f, long(m, f))),
);
export const RS = format("oooooooo rrrr 0000 bbbb dddddddddddd", (m, f) => stored(f.r, short(m, f)));
export const RSY = format("oooooooo rrrr tttt bbbb dddddddddddd hhhhhhhh oooooooo", (m, f) =>
  stored(f.r, long(m, f), f.t),
);

/** For instructions that need the numbers of both registers. */
export const RR_FIELDS = format("oooooooo rrrr ssss", plain<Fields<"r" | "s">>);
export const RRE_FIELDS = format("oooooooo oooooooo 00000000 rrrr ssss", plain<Fields<"r" | "s">>);
export const RRF_C = format("oooooooo oooooooo mmmm 0000 rrrr ssss", plain<Fields<"r" | "s" | "m">>);

export interface CompareAndBranch {
  readonly operands: Operands;
  readonly mask: number;
  readonly target: Value;
}

export const RIE_B = format(
  "oooooooo rrrr ssss jjjjjjjjjjjjjjjj mmmm 0000 oooooooo",
  (m, f): CompareAndBranch => ({ operands: direct(f.r, m.get(f.s)), mask: f.m, target: relative(m, f.j, 16) }),
);
export const RIE_C = format(
  "oooooooo rrrr mmmm jjjjjjjjjjjjjjjj iiiiiiii oooooooo",
  (m, f): CompareAndBranch => ({ operands: direct(f.r, BigInt(f.i)), mask: f.m, target: relative(m, f.j, 16) }),
);

/** Bits f to l of R1 are selected, and R2 is rotated left by n. With t only the code is set; z zeroes the rest. */
export type Rotation = Fields<"r" | "s" | "t" | "f" | "z" | "l" | "n">;
export const RIE_F = format("oooooooo rrrr ssss t0ffffff z0llllll 00nnnnnn oooooooo", plain<Rotation>);

export interface StorageAndImmediate {
  readonly address: Value;
  readonly immediate: bigint;
}

const immediateAt = (address: Value, { i }: Fields<"i">): StorageAndImmediate => ({ address, immediate: BigInt(i) });

export const SI = format("oooooooo iiiiiiii bbbb dddddddddddd", (m, f) => immediateAt(short(m, f), f));
export const SIY = format("oooooooo iiiiiiii bbbb dddddddddddd hhhhhhhh oooooooo", (m, f) =>
  immediateAt(long(m, f), f),
);
export const SIL = format("oooooooo oooooooo bbbb dddddddddddd iiiiiiiiiiiiiiii", (m, f) =>
  immediateAt(short(m, f), f),
);

export interface Strings {
  readonly address: Value;
  readonly source: Value;
  readonly size: number;
}

export const SS = format(
  "oooooooo llllllll bbbb dddddddddddd cccc eeeeeeeeeeee",
  (m, f): Strings => ({ address: short(m, f), source: based(m, f.c, f.e), size: f.l + 1 }),
);
