// PowerPC's integer arithmetic, from the Power ISA, book I.
// Fields: t is RT, s is RS, a is RA, b is RB, f is BF, i is the immediate, and r is Rc.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, type Row, row } from "../table.ts";
import { maskOf, type Operation, type Value } from "../value.ts";
import {
  addImmediate,
  apply,
  complementOf,
  extendSign,
  logic,
  logicWithComplement,
  multiplyWords,
  notModelled,
  rotateDouble,
  rotateWord,
  selectOn,
  shift,
} from "./arithmetic.ts";
import { compare, SIGNED, UNSIGNED } from "./registers.ts";

const si = ({ i }: Fields<"i">) => BigInt(signed(i, 16));
const ui = ({ i }: Fields<"i">) => BigInt(i);
const rb = (m: Machine, { b }: Fields<"b">) => m.get(b);

/** Of the logic on immediates, AND alone sets the condition register. */
function logicImmediate(m: Machine, operation: Operation, { s, a }: Fields<"s" | "a">, immediate: bigint): void {
  logic(m, operation, { s, a, r: Number(operation === "and") }, immediate);
}

function compareRa(m: Machine, order: number[], { f, a }: Fields<"f" | "a">, right: Value, bits: number): void {
  compare(m, order, f, m.get(a), right, bits);
}

// biome-ignore format: a table
export const arithmeticRows = (): Row[] => [
  row("addi",     "001110 ttttt aaaaa iiiiiiiiiiiiiiii", (m, f) => addImmediate(m, f, si(f))),
  row("addis",    "001111 ttttt aaaaa iiiiiiiiiiiiiiii", (m, f) => addImmediate(m, f, si(f) << 16n)),
  row("addic[.]", "00110r ttttt aaaaa iiiiiiiiiiiiiiii", (m, f) => apply(m, "add", f, si(f))),
  row("subfic",   "001000 ttttt aaaaa iiiiiiiiiiiiiiii", (m, f) => apply(m, "sub", { ...f, r: 0 }, si(f))),
  row("mulli",    "000111 ttttt aaaaa iiiiiiiiiiiiiiii", (m, f) => apply(m, "mul", { ...f, r: 0 }, si(f))),
  row("ori",      "011000 sssss aaaaa iiiiiiiiiiiiiiii", (m, f) => logicImmediate(m, "or", f, ui(f))),
  row("oris",     "011001 sssss aaaaa iiiiiiiiiiiiiiii", (m, f) => logicImmediate(m, "or", f, ui(f) << 16n)),
  row("xori",     "011010 sssss aaaaa iiiiiiiiiiiiiiii", (m, f) => logicImmediate(m, "xor", f, ui(f))),
  row("xoris",    "011011 sssss aaaaa iiiiiiiiiiiiiiii", (m, f) => logicImmediate(m, "xor", f, ui(f) << 16n)),
  row("andi.",    "011100 sssss aaaaa iiiiiiiiiiiiiiii", (m, f) => logicImmediate(m, "and", f, ui(f))),
  row("andis.",   "011101 sssss aaaaa iiiiiiiiiiiiiiii", (m, f) => logicImmediate(m, "and", f, ui(f) << 16n)),

  row("cmpwi",  "001011 fff 00 aaaaa iiiiiiiiiiiiiiii",   (m, f) => compareRa(m, SIGNED, f, si(f), 32)),
  row("cmplwi", "001010 fff 00 aaaaa iiiiiiiiiiiiiiii",   (m, f) => compareRa(m, UNSIGNED, f, ui(f), 32)),
  row("cmpw",   "011111 fff 00 aaaaa bbbbb 0000000000 0", (m, f) => compareRa(m, SIGNED, f, rb(m, f), 32)),
  row("cmplw",  "011111 fff 00 aaaaa bbbbb 0000100000 0", (m, f) => compareRa(m, UNSIGNED, f, rb(m, f), 32)),
  row("isel",   "011111 ttttt aaaaa bbbbb ccccc 01111 0", selectOn),

  row("add",   "011111 ttttt aaaaa bbbbb 0100001010 r", (m, f) => apply(m, "add", f, rb(m, f))),
  row("addc",  "011111 ttttt aaaaa bbbbb 0000001010 r", (m, f) => apply(m, "add", f, rb(m, f))),
  row("subf",  "011111 ttttt aaaaa bbbbb 0000101000 r", (m, f) => apply(m, "sub", f, rb(m, f))),
  row("subfc", "011111 ttttt aaaaa bbbbb 0000001000 r", (m, f) => apply(m, "sub", f, rb(m, f))),
  row("neg",   "011111 ttttt aaaaa 00000 0001101000 r", (m, f) => apply(m, "sub", f, 0n)),
  row("mullw", "011111 ttttt aaaaa bbbbb 0011101011 r", multiplyWords),

  row("and",   "011111 sssss aaaaa bbbbb 0000011100 r", (m, f) => logic(m, "and", f, rb(m, f))),
  row("or",    "011111 sssss aaaaa bbbbb 0110111100 r", (m, f) => logic(m, "or", f, rb(m, f))),
  row("xor",   "011111 sssss aaaaa bbbbb 0100111100 r", (m, f) => logic(m, "xor", f, rb(m, f))),
  row("andc",  "011111 sssss aaaaa bbbbb 0000111100 r", (m, f) => logicWithComplement(m, "and", f)),
  row("orc",   "011111 sssss aaaaa bbbbb 0110011100 r", (m, f) => logicWithComplement(m, "or", f)),
  row("nand",  "011111 sssss aaaaa bbbbb 0111011100 r", (m, f) => complementOf(m, "and", f)),
  row("nor",   "011111 sssss aaaaa bbbbb 0001111100 r", (m, f) => complementOf(m, "or", f)),
  row("eqv",   "011111 sssss aaaaa bbbbb 0100011100 r", (m, f) => complementOf(m, "xor", f)),
  row("extsb", "011111 sssss aaaaa 00000 1110111010 r", (m, f) => extendSign(m, f, 8)),
  row("extsh", "011111 sssss aaaaa 00000 1110011010 r", (m, f) => extendSign(m, f, 16)),

  row("slw",    "011111 sssss aaaaa bbbbb 0000011000 r",  (m, f) => shift(m, "shl", f, rb(m, f), 32)),
  row("srw",    "011111 sssss aaaaa bbbbb 1000011000 r",  (m, f) => shift(m, "shr", f, rb(m, f), 32)),
  row("sraw",   "011111 sssss aaaaa bbbbb 1100011000 r",  (m, f) => shift(m, "sar", f, rb(m, f), 32)),
  row("srawi",  "011111 sssss aaaaa iiiii 1100111000 r",  (m, f) => shift(m, "sar", f, ui(f), 32)),
  row("rlwimi", "010100 sssss aaaaa iiiii mmmmm eeeee r", (m, f) => rotateWord(m, f, ui(f), m.get(f.a))),
  row("rlwinm", "010101 sssss aaaaa iiiii mmmmm eeeee r", (m, f) => rotateWord(m, f, ui(f))),
  row("rlwnm",  "010111 sssss aaaaa bbbbb mmmmm eeeee r", (m, f) => rotateWord(m, f, rb(m, f))),

  row("adde",     "011111 ddddd ..... ..... 0010001010 r", notModelled),
  row("addze",    "011111 ddddd ..... 00000 0011001010 r", notModelled),
  row("subfe",    "011111 ddddd ..... ..... 0010001000 r", notModelled),
  row("mulhw[u]", "011111 ddddd ..... ..... 000.001011 r", notModelled),
  row("divw[u]",  "011111 ddddd ..... ..... 0111.01011 r", notModelled),
  row("cntlzw",   "011111 ..... ddddd 00000 0000011010 r", notModelled),

  // Compilers zero vector registers with these. Those registers are not modelled.
  row("vxor",     "000100 ..... ..... ..... 10011000100",  () => {}),
  row("vspltisw", "000100 ..... ..... 00000 01110001100",  () => {}),
  row("xxlxor",   "111100 ..... ..... ..... 10011010 ...", () => {}),
  row("xxspltib", "111100 ..... 00 ........ 0101101000 .", () => {}),
];

/** The six-bit sh, mb and me fields are encoded with their highest bit last. */
const six = (bits: number) => (bits >> 1) | ((bits & 1) << 5);
const sh = ({ i }: Fields<"i">) => BigInt(six(i));
const clearLeft = (f: Fields<"m">) => maskOf(six(f.m), 63);
const clearRight = (f: Fields<"m">) => maskOf(0, six(f.m));
const clearBoth = (f: Fields<"m" | "i">) => maskOf(six(f.m), 63 - six(f.i));
const insertDouble = (m: Machine, f: Fields<"s" | "a" | "i" | "m" | "r">) =>
  rotateDouble(m, f, sh(f), clearBoth(f), m.get(f.a));

// biome-ignore format: a table
export const arithmetic64Rows = (): Row[] => [
  row("cmpdi",  "001011 fff 01 aaaaa iiiiiiiiiiiiiiii",   (m, f) => compareRa(m, SIGNED, f, si(f), 64)),
  row("cmpldi", "001010 fff 01 aaaaa iiiiiiiiiiiiiiii",   (m, f) => compareRa(m, UNSIGNED, f, ui(f), 64)),
  row("cmpd",   "011111 fff 01 aaaaa bbbbb 0000000000 0", (m, f) => compareRa(m, SIGNED, f, rb(m, f), 64)),
  row("cmpld",  "011111 fff 01 aaaaa bbbbb 0000100000 0", (m, f) => compareRa(m, UNSIGNED, f, rb(m, f), 64)),
  row("mulld",  "011111 ttttt aaaaa bbbbb 0011101001 r",  (m, f) => apply(m, "mul", f, rb(m, f))),
  row("extsw",  "011111 sssss aaaaa 00000 1111011010 r",  (m, f) => extendSign(m, f, 32)),

  row("sld",    "011111 sssss aaaaa bbbbb 0000011011 r",   (m, f) => shift(m, "shl", f, rb(m, f), 64)),
  row("srd",    "011111 sssss aaaaa bbbbb 1000011011 r",   (m, f) => shift(m, "shr", f, rb(m, f), 64)),
  row("srad",   "011111 sssss aaaaa bbbbb 1100011010 r",   (m, f) => shift(m, "sar", f, rb(m, f), 64)),
  row("sradi",  "011111 sssss aaaaa iiiii 110011101 i r",  (m, f) => shift(m, "sar", f, sh(f), 64)),
  row("rldicl", "011110 sssss aaaaa iiiii mmmmmm 000 i r", (m, f) => rotateDouble(m, f, sh(f), clearLeft(f))),
  row("rldicr", "011110 sssss aaaaa iiiii mmmmmm 001 i r", (m, f) => rotateDouble(m, f, sh(f), clearRight(f))),
  row("rldic",  "011110 sssss aaaaa iiiii mmmmmm 010 i r", (m, f) => rotateDouble(m, f, sh(f), clearBoth(f))),
  row("rldimi", "011110 sssss aaaaa iiiii mmmmmm 011 i r", insertDouble),
  row("rldcl",  "011110 sssss aaaaa bbbbb mmmmmm 1000 r",  (m, f) => rotateDouble(m, f, rb(m, f), clearLeft(f))),
  row("rldcr",  "011110 sssss aaaaa bbbbb mmmmmm 1001 r",  (m, f) => rotateDouble(m, f, rb(m, f), clearRight(f))),

  row("mulhd[u]",         "011111 ddddd ..... ..... 000.001001 r", notModelled),
  row("divd[u]",          "011111 ddddd ..... ..... 0111.01001 r", notModelled),
  row("cntlzd",           "011111 ..... ddddd 00000 0000111010 r", notModelled),
  row("mfvsrd, mfvsrwz",  "011111 ..... aaaaa 00000 000.110011 .", (m, { a }) => m.unknownInstruction(a)),
  row("mtvsrd",           "011111 ..... ..... 00000 0010110011 .", (m) => m.unknownInstruction()),
  row("mtvsrwa, mtvsrwz", "011111 ..... ..... 00000 0011.10011 .", (m) => m.unknownInstruction()),
];
