// PowerPC's branches, and what works on its special registers, from the Power ISA, books I and II.
// Fields: t is RT or BT, s is RS, a is BA, b is BI or BB, i is the displacement, x is AA, and l is LK.
// The bits of BO are n (no test of the condition), v (its value), k (keep the count), and z (the count must be zero).
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { add, compute, isKnown, not, type Operation, truncate, unknown, type Value } from "../value.ts";
import { CR, CR_FIELD_SIZE, CTR, forgetConditions, LR, write } from "./registers.ts";

// biome-ignore format: a table
export const controlRows = (): Row[] => [
  row("b",       "010010 iiiiiiiiiiiiiiiiiiiiiiii x l",    (m, f) => branch(m, f, displaced(m, f, 24))),
  row("bc",      "010000 nvkz. bbbbb iiiiiiiiiiiiii x l",  (m, f) => branchIf(m, f, displaced(m, f, 14))),
  row("bclr",    "010011 nvkz. bbbbb 000 .. 0000010000 l", (m, f) => branchIf(m, f, addressIn(m, LR))),
  row("bcctr",   "010011 nv1z. bbbbb 000 .. 1000010000 l", (m, f) => branchIf(m, { ...f, k: 1 }, addressIn(m, CTR))),
  row("addpcis", "010011 ttttt jjjjj iiiiiiiiii 00010 k",  addToPc),

  row("mflr",     "011111 ttttt 01000 00000 0101010011 0",  (m, { t }) => copy(m, t, LR)),
  row("mfctr",    "011111 ttttt 01001 00000 0101010011 0",  (m, { t }) => copy(m, t, CTR)),
  row("mtlr",     "011111 sssss 01000 00000 0111010011 0",  (m, { s }) => copy(m, LR, s)),
  row("mtctr",    "011111 sssss 01001 00000 0111010011 0",  (m, { s }) => copy(m, CTR, s)),
  row("mf[o]crf", "011111 ttttt . ........ 0 0000010011 0", (m, { t }) => write(m, t, unknown())),
  row("mt[o]crf", "011111 ..... . ........ 0 0010010000 0", (m) => forgetConditions(m)),

  row("mcrf",   "010011 ttt00 sss00 00000 0000000000 0", copyField),
  row("crand",  "010011 ttttt aaaaa bbbbb 0100000001 0", (m, f) => combine(m, "and", f)),
  row("cror",   "010011 ttttt aaaaa bbbbb 0111000001 0", (m, f) => combine(m, "or", f)),
  row("crxor",  "010011 ttttt aaaaa bbbbb 0011000001 0", (m, f) => combine(m, "xor", f)),
  row("crandc", "010011 ttttt aaaaa bbbbb 0010000001 0", (m, f) => combine(m, "and", f, not(m.get(CR + f.b), 1))),
  row("crorc",  "010011 ttttt aaaaa bbbbb 0110100001 0", (m, f) => combine(m, "or", f, not(m.get(CR + f.b), 1))),
  row("crnand", "010011 ttttt aaaaa bbbbb 0011100001 0", (m, f) => combineAndInvert(m, "and", f)),
  row("crnor",  "010011 ttttt aaaaa bbbbb 0000100001 0", (m, f) => combineAndInvert(m, "or", f)),
  row("creqv",  "010011 ttttt aaaaa bbbbb 0100100001 0", (m, f) => combineAndInvert(m, "xor", f)),

  row("isync",    "010011 00000 00000 00000 0010010110 0", () => {}),
  row("[lw]sync", "011111 0000. 00000 00000 1001010110 0", () => {}),
  row("trap",     "011111 11111 00000 00000 0000000100 0", (m) => m.trap()),
  row("illegal",  "000000 ..........................",     (m) => m.trap()),
];

function displaced(m: Machine, { i, x }: Fields<"i" | "x">, width: number): Value {
  return add(x ? 0n : m.pc, 4 * signed(i, width), m.pointerBits);
}

function addressIn(m: Machine, register: number): Value {
  const address = m.get(register);
  return isKnown(address) ? address & ~3n : address;
}

function branch(m: Machine, { l }: Fields<"l">, target: Value): void {
  if (l) m.registers[LR] = m.next;
  // Old position-independent code uses `bl` to jump over one word of data and get its address. That is not a call.
  if (l && target !== m.next + 4n) m.call(target);
  else m.jump(target);
}

function branchIf(m: Machine, f: Fields<"n" | "v" | "k" | "z" | "b" | "l">, target: Value): void {
  const count = f.k ? m.get(CTR) : add(m.get(CTR), -1, m.pointerBits);
  const tests = [];
  if (!f.n) tests.push(isZeroIf(m.get(CR + f.b), f.v === 0));
  if (!f.k) tests.push(isZeroIf(count, f.z === 1));
  const isTaken = tests.length === 0 || m.decide(tests.includes(undefined) ? undefined : !tests.includes(false));
  m.registers[CTR] = count;
  if (isTaken) branch(m, f, target);
  else if (f.l) m.registers[LR] = m.next;
}

/** Whether `value === 0` equals `shouldBe`. Undefined if the value is unknown. */
function isZeroIf(value: Value, shouldBe: boolean): boolean | undefined {
  return isKnown(value) ? (value === 0n) === shouldBe : undefined;
}

/** The immediate's parts are in the order i, j, k. */
function addToPc(m: Machine, { t, i, j, k }: Fields<"t" | "i" | "j" | "k">): void {
  const immediate = signed((i << 6) | (j << 1) | k, 16);
  write(m, t, add(m.next, immediate << 16, m.pointerBits));
}

/** Moves to or from LR and CTR bypass the observer, so that a trace does not list return addresses. */
function copy(m: Machine, to: number, from: number): void {
  m.registers[to] = truncate(m.get(from), m.pointerBits);
}

function copyField(m: Machine, { t, s }: Fields<"t" | "s">): void {
  for (let index = 0; index < CR_FIELD_SIZE; index++) {
    m.registers[CR + t * CR_FIELD_SIZE + index] = m.get(CR + s * CR_FIELD_SIZE + index);
  }
}

function combine(m: Machine, operation: Operation, f: Fields<"t" | "a" | "b">, right = m.get(CR + f.b)): void {
  m.registers[CR + f.t] = compute(operation, m.get(CR + f.a), right, 1);
}

function combineAndInvert(m: Machine, operation: Operation, f: Fields<"t" | "a" | "b">): void {
  combine(m, operation, f);
  m.registers[CR + f.t] = not(m.get(CR + f.t), 1);
}
