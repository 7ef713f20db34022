// Decodes 16-bit Thumb, and runs the IT blocks that make either size of instruction conditional.
import { bit, field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, compute, extend, isKnown } from "../value.ts";
import {
  call,
  LR,
  move,
  moveMultiple,
  OPCODES,
  PC,
  process,
  read,
  readBase,
  SP,
  shift,
  shiftByConstant,
  write,
} from "./operations.ts";
import { executeThumb2 } from "./thumb2.ts";

/** A spare register, with the condition above the mask as the IT instruction gives them. */
const IT_STATE = 16;
const FIRST_WIDE = 0xe800;
const LAST_HINT = 4;

export function executeThumb(m: Machine): void {
  const first = m.fetch(2);
  const second = first >= FIRST_WIDE ? m.fetch(2) : undefined;
  const saved = m.registers[IT_STATE];
  const state = isKnown(saved) ? Number(saved) : 0;
  const runs = state === 0 || m.passes(state >> 4);
  if (runs && second !== undefined) executeThumb2(m, first, second);
  else if (runs) executeNarrow(m, first, state === 0);
  if (state !== 0) m.registers[IT_STATE] = BigInt(state & 7 ? (state & 0xe0) | ((state << 1) & 0x1f) : 0);
}

function executeNarrow(m: Machine, half: number, setsFlags: boolean): void {
  const low = half & 7;
  const middle = field(half, 3, 3);
  const high = field(half, 8, 3);
  const byte = half & 255;
  const group = half >> 11;
  const isLoad = bit(half, 11);
  if (group < 3) process(m, "mov", setsFlags, low, 0n, shiftByConstant(read(m, middle), group, field(half, 6, 5)));
  else if (group === 3) {
    const b = bit(half, 10) ? BigInt(field(half, 6, 3)) : read(m, field(half, 6, 3));
    process(m, bit(half, 9) ? "sub" : "add", setsFlags, low, read(m, middle), b);
  } else if (group < 8) {
    const opcode = (["mov", "cmp", "add", "sub"] as const)[group & 3] ?? "mov";
    process(m, opcode, setsFlags || opcode === "cmp", high, read(m, high), BigInt(byte));
  } else if (group === 8) {
    if (bit(half, 10)) executeHighRegisters(m, half);
    else executeLowRegisters(m, half, setsFlags);
  } else if (group === 9 || group >> 1 === 9) {
    move(m, { isLoad, size: 4, registers: [high], base: group === 9 ? PC : SP, offset: BigInt(byte * 4) });
  } else if (group < 12) {
    const kind = field(half, 9, 3);
    const unit = { isLoad: kind > 2, size: [4, 2, 1, 1, 4, 2, 1, 2][kind] ?? 4, signed: (kind & 3) === 3 };
    move(m, { ...unit, registers: [low], base: middle, offset: read(m, field(half, 6, 3)) });
  } else if (group < 18) {
    const size = group < 14 ? 4 : group < 16 ? 1 : 2;
    move(m, { isLoad, size, registers: [low], base: middle, offset: BigInt(field(half, 6, 5) * size) });
  } else if (group < 22) write(m, high, add(readBase(m, bit(half, 11) ? SP : PC), byte * 4, 32));
  else if (group < 24) executeMiscellaneous(m, half);
  else if (group < 26) moveMultiple(m, isLoad, high, byte, true, true);
  else if (group === 28) m.jump(add(m.pc, 4 + signedField(half, 0, 11) * 2, 32));
  else if (half >> 8 === 0xde) m.trap();
  else if (half >> 8 === 0xdf) m.unknownInstruction(0);
  else if (m.passes(field(half, 8, 4))) m.jump(add(m.pc, 4 + signedField(half, 0, 8) * 2, 32));
}

function executeLowRegisters(m: Machine, half: number, setsFlags: boolean): void {
  const destination = half & 7;
  const a = read(m, destination);
  const b = read(m, field(half, 3, 3));
  const code = field(half, 6, 4);
  // The codes that Thumb does not take for shifts, negation and multiplication are ARM's.
  const shiftKind = [2, 3, 4, 7].indexOf(code);
  if (shiftKind >= 0) process(m, "mov", setsFlags, destination, 0n, shift(a, shiftKind, b));
  else if (code === 9) process(m, "rsb", setsFlags, destination, b, 0n);
  else if (code === 13) process(m, "mov", setsFlags, destination, 0n, compute("mul", a, b, 32));
  else process(m, OPCODES[code] ?? "and", setsFlags || code >> 2 === 2, destination, a, b);
}

function executeHighRegisters(m: Machine, half: number): void {
  const destination = (half & 7) | (field(half, 7, 1) << 3);
  const b = read(m, field(half, 3, 4));
  const opcode = (["add", "cmp", "mov"] as const)[field(half, 8, 2)];
  if (opcode) process(m, opcode, opcode === "cmp", destination, read(m, destination), b);
  else if (bit(half, 7)) call(m, b);
  else write(m, PC, b);
}

function executeMiscellaneous(m: Machine, half: number): void {
  const low = half & 7;
  const code = field(half, 8, 4);
  if (code === 0) write(m, SP, add(read(m, SP), field(half, 0, 7) * (bit(half, 7) ? -4 : 4), 32));
  else if ((code & 5) === 1) {
    const value = read(m, low);
    const distance = field(half, 3, 5) * 2 + field(half, 9, 1) * 64;
    if (m.decide(isKnown(value) ? (value !== 0n) === bit(half, 11) : undefined)) m.jump(add(m.pc, 4 + distance, 32));
  } else if (code === 2) write(m, low, extend(read(m, field(half, 3, 3)), bit(half, 6) ? 8 : 16, !bit(half, 7)));
  else if ((code & 6) === 4) {
    const isPop = bit(half, 11);
    moveMultiple(m, isPop, SP, (half & 255) | (field(half, 8, 1) << (isPop ? PC : LR)), isPop, true);
  } else if (code === 14) m.trap();
  else if (code !== 15) m.unknownInstruction(low);
  else if (half & 15) m.registers[IT_STATE] = BigInt(half & 255);
  else if (field(half, 4, 4) > LAST_HINT) m.unknownInstruction();
}
