// Decodes RISC-V's 16-bit instructions.

import { bit, field, signedField } from "../bits.ts";
import { EQ, NE } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { add } from "../value.ts";
import { apply, branchIf, gather, load, RA, SP, transfer, write } from "./operations.ts";

/** Three bits name one of the registers from 8 up. */
function narrowRegister(half: number, low: number): number {
  return 8 + field(half, low, 3);
}

export function executeCompressed(m: Machine, half: number): void {
  const quadrant = half & 3;
  const code = half >> 13;
  const register = field(half, 7, 5);
  if (half === 0 || half === 0x9002) m.trap();
  else if (quadrant === 1) executeQuadrant1(m, half);
  else if (code & 3) executeMove(m, half);
  else if (quadrant === 0 && code === 0) {
    write(m, narrowRegister(half, 2), add(m.get(SP), gather(half, 12, [5, 4, 9, 8, 7, 6, 2, 3]), m.pointerBits));
  } else if (quadrant === 0) m.unknownInstruction(narrowRegister(half, 2));
  else if (code === 0) apply(m, register, "shl", m.get(register), immediateOf(half));
  else if (field(half, 2, 5) === 0) transfer(m, m.get(register), bit(half, 12) ? RA : 0);
  else apply(m, register, "add", bit(half, 12) ? m.get(register) : 0n, m.get(field(half, 2, 5)));
}

function immediateOf(half: number): bigint {
  return BigInt(signedField(half, 12, 1) * 32 + field(half, 2, 5));
}

function executeMove(m: Machine, half: number): void {
  const isLoad = !bit(half, 15);
  const kind = field(half, 13, 2);
  const isFloat = kind === 1 || (kind === 3 && m.pointerBits === 32);
  const size = kind === 1 || (kind === 3 && !isFloat) ? 8 : 4;
  const isOnStack = bit(half, 1);
  const middle = isOnStack ? (isLoad ? gather(half, 12, [5]) : 0) : gather(half, 12, [5, 4, 3]);
  let rest = gather(half, 6, size === 8 ? [7, 6] : [2, 6]);
  if (isOnStack && isLoad) rest = gather(half, 6, size === 8 ? [4, 3, 8, 7, 6] : [4, 3, 2, 7, 6]);
  else if (isOnStack) rest = gather(half, 12, size === 8 ? [5, 4, 3, 8, 7, 6] : [5, 4, 3, 2, 7, 6]);
  const address = add(m.get(isOnStack ? SP : narrowRegister(half, 7)), middle + rest, m.pointerBits);
  const register = isOnStack ? field(half, isLoad ? 7 : 2, 5) : narrowRegister(half, 2);
  if (isFloat) m.moveUnmodelled(isLoad, address, size);
  else if (isLoad) load(m, register, address, size);
  else m.store(address, size, m.get(register));
}

function executeQuadrant1(m: Machine, half: number): void {
  const code = half >> 13;
  const register = field(half, 7, 5);
  const immediate = immediateOf(half);
  if (code === 5 || (code === 1 && m.pointerBits === 32)) {
    transfer(m, add(m.pc, gather(half, 12, [11, 4, 9, 8, 10, 6, 7, 3, 2, 1, 5], true), 64), code === 1 ? RA : 0);
  } else if (code < 2) apply(m, register, "add", m.get(register), immediate, code === 1 ? 32 : m.pointerBits);
  else if (code === 2) write(m, register, immediate);
  else if (code === 3 && register === SP) {
    write(m, SP, add(m.get(SP), gather(half, 12, [9], true) + gather(half, 6, [4, 6, 8, 7, 5]), m.pointerBits));
  } else if (code === 3 && immediate === 0n) m.unknownInstruction();
  else if (code === 3) write(m, register, immediate << 12n);
  else if (code === 4) executeArithmetic(m, half);
  else {
    const distance = gather(half, 12, [8, 4, 3], true) + gather(half, 6, [7, 6, 2, 1, 5]);
    branchIf(m, code === 6 ? EQ : NE, m.get(narrowRegister(half, 7)), 0n, distance);
  }
}

function executeArithmetic(m: Machine, half: number): void {
  const register = narrowRegister(half, 7);
  const withImmediate = (["shr", "sar", "and"] as const)[field(half, 10, 2)];
  const withRegister = (["sub", "xor", "or", "and", "sub", "add"] as const)[field(half, 5, 2) + field(half, 12, 1) * 4];
  if (withImmediate) apply(m, register, withImmediate, m.get(register), immediateOf(half));
  else if (withRegister)
    apply(
      m,
      register,
      withRegister,
      m.get(register),
      m.get(narrowRegister(half, 2)),
      bit(half, 12) ? 32 : m.pointerBits,
    );
  else m.unknownInstruction(register);
}
