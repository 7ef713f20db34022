// A32's loads and stores, from the Arm Architecture Reference Manual. The top four bits are the condition.
// Fields: t is Rt, n is Rn, r is Rm, i is the immediate, k the kind of shift, and l the list of registers.
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import type { Value } from "../value.ts";
import { shiftByConstant, shiftOf } from "./arithmetic.ts";
import {
  type Indexing,
  LDR,
  LDRB,
  LDRH,
  LDRSB,
  LDRSH,
  type MemoryOp,
  moveIndexed,
  moveMultiple,
  registersIn,
  STR,
  STRB,
  STRH,
} from "./moves.ts";
import { LR, read, writes } from "./registers.ts";

type Offset<Letters extends string> = (m: Machine, fields: Fields<Letters>) => Value;

const immediate: Offset<"i"> = (_, { i }) => BigInt(i);
const register: Offset<"r"> = (m, { r }) => read(m, r);
const shifted: Offset<"i" | "k" | "r"> = (m, { i, k, r }) => shiftByConstant(shiftOf(k), read(m, r), i);

/**
 * A post-indexed access (`p` clear) always writes back. `w` then selects LDRT or STRT, which are the same in user mode.
 */
function indexingOf({ n, p, u, w }: Indexing): Indexing {
  return { n, p, u, w: p ? w : 1 };
}

function single<Letters extends string>(memoryOp: MemoryOp, offset: Offset<Letters>) {
  return (m: Machine, fields: Fields<Letters | "t"> & Indexing) =>
    moveIndexed(m, memoryOp, [fields.t], indexingOf(fields), offset(m, fields));
}

function pair<Letters extends string>(memoryOp: MemoryOp, offset: Offset<Letters>) {
  return (m: Machine, fields: Fields<Letters | "t"> & Indexing & Partial<Fields<"r">>) => {
    const { t, p, w, r } = fields;
    const loadsIndex = memoryOp === LDR && (r === t || r === t + 1);
    if (t % 2 !== 0 || t === LR || (w && !p) || loadsIndex) m.unpredictable();
    moveIndexed(m, memoryOp, [t, t + 1], indexingOf(fields), offset(m, fields));
  };
}

function multiple(memoryOp: MemoryOp) {
  return (m: Machine, { l, p, u, n, w }: Fields<"l"> & Indexing) =>
    moveMultiple(m, memoryOp, registersIn(l), { p, u }, n, w);
}

// biome-ignore format: a table
export const moveRows = (): Row[] => [
  row("STR (immediate)",   ".... 010 pu0w 0 nnnn tttt iiiiiiiiiiii",    single(STR, immediate)),
  row("LDR (immediate)",   ".... 010 pu0w 1 nnnn tttt iiiiiiiiiiii",    single(LDR, immediate)),
  row("STRB (immediate)",  ".... 010 pu1w 0 nnnn tttt iiiiiiiiiiii",    single(STRB, immediate)),
  row("LDRB (immediate)",  ".... 010 pu1w 1 nnnn tttt iiiiiiiiiiii",    single(LDRB, immediate)),
  row("STR (register)",    ".... 011 pu0w 0 nnnn tttt iiiii kk 0 rrrr", single(STR, shifted)),
  row("LDR (register)",    ".... 011 pu0w 1 nnnn tttt iiiii kk 0 rrrr", single(LDR, shifted)),
  row("STRB (register)",   ".... 011 pu1w 0 nnnn tttt iiiii kk 0 rrrr", single(STRB, shifted)),
  row("LDRB (register)",   ".... 011 pu1w 1 nnnn tttt iiiii kk 0 rrrr", single(LDRB, shifted)),
  row("STRH (immediate)",  ".... 000 pu1w 0 nnnn tttt iiii 1011 iiii",  single(STRH, immediate)),
  row("LDRH (immediate)",  ".... 000 pu1w 1 nnnn tttt iiii 1011 iiii",  single(LDRH, immediate)),
  row("LDRSB (immediate)", ".... 000 pu1w 1 nnnn tttt iiii 1101 iiii",  single(LDRSB, immediate)),
  row("LDRSH (immediate)", ".... 000 pu1w 1 nnnn tttt iiii 1111 iiii",  single(LDRSH, immediate)),
  row("LDRD (immediate)",  ".... 000 pu1w 0 nnnn tttt iiii 1101 iiii",  pair(LDR, immediate)),
  row("STRD (immediate)",  ".... 000 pu1w 0 nnnn tttt iiii 1111 iiii",  pair(STR, immediate)),
  row("STRH (register)",   ".... 000 pu0w 0 nnnn tttt 0000 1011 rrrr",  single(STRH, register)),
  row("LDRH (register)",   ".... 000 pu0w 1 nnnn tttt 0000 1011 rrrr",  single(LDRH, register)),
  row("LDRSB (register)",  ".... 000 pu0w 1 nnnn tttt 0000 1101 rrrr",  single(LDRSB, register)),
  row("LDRSH (register)",  ".... 000 pu0w 1 nnnn tttt 0000 1111 rrrr",  single(LDRSH, register)),
  row("LDRD (register)",   ".... 000 pu0w 0 nnnn tttt 0000 1101 rrrr",  pair(LDR, register)),
  row("STRD (register)",   ".... 000 pu0w 0 nnnn tttt 0000 1111 rrrr",  pair(STR, register)),
  row("STM, PUSH",         ".... 100 pu0w 0 nnnn llllllllllllllll",     multiple(STR)),
  row("LDM, POP",          ".... 100 pu0w 1 nnnn llllllllllllllll",     multiple(LDR)),

  row("SWP, SWPB",         ".... 0001 0.00 .... tttt 0000 1001 ....", (m, { t }) => writes(m, t)),
  row("STL",               ".... 0001 1..0 .... 1111 1100 1001 ....", (m) => writes(m)),
  row("STREX, STLEX",      ".... 0001 1..0 .... dddd 111. 1001 ....", (m, { d }) => writes(m, d)),
  row("LDREXD, LDAEXD",    ".... 0001 1011 .... tttt 111. 1001 1111", (m, { t }) => writes(m, t, t | 1)),
  row("LDREX, LDAEX, LDA", ".... 0001 1..1 .... tttt 11.. 1001 1111", (m, { t }) => writes(m, t)),
];
