// Power10's instructions of two words, from the Power ISA 3.1, book I. The prefix chooses a table for the second word.
// Fields: t and a are as in a plain load, r is R, and h and i are the high and low parts of the displacement.
import { signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { type Fields, InstructionTable, type Row, row } from "../table.ts";
import { add } from "../value.ts";
import { load, loadFloat, loadSigned, type MemoryOp, store, storeFloat } from "./moves.ts";
import { orZero, write } from "./registers.ts";

interface Prefixed {
  readonly m: Machine;
  readonly prefix: Fields<"r" | "h">;
}

// biome-ignore format: a table
export const prefixRows = (): Row[] => [
  row("8LS prefix",     "000001 00 0 00 r 00 hhhhhhhhhhhhhhhhhh", (m, f) => executeSuffix(m, EIGHT_BYTE, f)),
  row("MLS prefix",     "000001 10 0 00 r 00 hhhhhhhhhhhhhhhhhh", (m, f) => executeSuffix(m, MODIFIED, f)),
  row("pnop",           "000001 11 0000 00 000000000000000000",   doNothing),
  row("other prefixes", "000001 ..........................",      skipUnmodelled),
];

// biome-ignore format: a table
export const EIGHT_BYTE = new InstructionTable<Prefixed>(() => [
  row("plwa", "101001 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(loadSigned(4))),
  row("pld",  "111001 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(load(8))),
  row("pstd", "111101 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(store(8))),
]);

// biome-ignore format: a table
export const MODIFIED = new InstructionTable<Prefixed>(() => [
  row("paddi", "001110 ttttt aaaaa iiiiiiiiiiiiiiii", displaced({ run: write })),
  row("plbz",  "100010 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(load(1))),
  row("plhz",  "101000 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(load(2))),
  row("plha",  "101010 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(loadSigned(2))),
  row("plwz",  "100000 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(load(4))),
  row("pstb",  "100110 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(store(1))),
  row("psth",  "101100 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(store(2))),
  row("pstw",  "100100 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(store(4))),
  row("plfs",  "110000 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(loadFloat(4))),
  row("plfd",  "110010 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(loadFloat(8))),
  row("pstfs", "110100 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(storeFloat(4))),
  row("pstfd", "110110 ttttt aaaaa iiiiiiiiiiiiiiii", displaced(storeFloat(8))),
]);

function executeSuffix(m: Machine, table: InstructionTable<Prefixed>, prefix: Prefixed["prefix"]): void {
  if (!table.execute({ m, prefix }, m.fetch(4))) m.unknownInstruction();
}

function doNothing(m: Machine): void {
  if (m.fetch(4) !== 0) m.unknownInstruction();
}

function skipUnmodelled(m: Machine): void {
  m.fetch(4);
  m.unknownInstruction();
}

function displaced(memoryOp: MemoryOp) {
  return ({ m, prefix: { r, h } }: Prefixed, { t, a, i }: Fields<"t" | "a" | "i">): void => {
    const isInvalidForm = r === 1 && a !== 0;
    if (isInvalidForm) m.trap();
    const displacement = signed(h, 18) * 2 ** 16 + i;
    memoryOp.run(m, t, add(r ? m.pc : orZero(m, a), displacement, 64));
  };
}
