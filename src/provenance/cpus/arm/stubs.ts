// The PLT entries and veneers of bfd, gold and lld. They use only ip. An address with bit 0 set is Thumb code.
import type { Linkage } from "../../../../formats/linkable.ts";
import { bitsOf, instruction, type LinkedMemory, type Stub, wordsAt } from "../cpu.ts";
import { armBranch, armImm16, isB, isThumbB, thumbBranch, thumbImm16, wrap } from "./instructions.ts";

const LDR_PC_NEXT = 0xe51ff004n;
const LDR_IP_PLUS_0 = 0xe59fc000n;
const LDR_IP_PLUS_4 = 0xe59fc004n;
const LDR_PC_IP = 0xe59cf000n;
const BX_IP = 0xe12fff1cn;
/** `add ip, pc, ip` and `add ip, ip, pc`; and the same two into pc. */
const ADDS_PC_TO_IP = [0xe08fc00cn, 0xe08cc00fn];
const JUMPS_BY_IP = [0xe08ff00cn, 0xe08cf00fn];
const PUSH_LR = 0xe52de004n;
/** `ldr lr, [pc, #4]`, `add lr, pc, lr` and `ldr pc, [lr, #8]!`, which a literal follows. */
const PLT_HEAD = [0xe59fe004n, 0xe08fe00en, 0xe5bef008n];
const isMovwIp = instruction("1110 00110000 iiii 1100 iiiiiiiiiiii");
const isMovtIp = instruction("1110 00110100 iiii 1100 iiiiiiiiiiii");
const isAddImmediate = instruction("1110 00101000 nnnn dddd rrrr iiiiiiii");
const isLoadPcWithWriteBack = instruction("1110 01011011 nnnn 1111 iiiiiiiiiiii");
const [IP, LR, PC] = [12n, 14n, 15n];

const THUMB_BX_PC = 0x4778n;
const THUMB_BX_IP = 0x4760n;
const THUMB_ADD_IP_PC = 0x44fcn;
const isThumbLdrPcNext = instruction("1111 000000000000 11111000 u101 1111");
const isThumbMovwIp = instruction("0iii 1100 iiiiiiii 11110i100100 iiii");
const isThumbMovtIp = instruction("0iii 1100 iiiiiiii 11110i101100 iiii");
const LONGEST_STUB = 5;

export function stubAt(memory: LinkedMemory, address: bigint): Stub | undefined {
  const place = address & ~1n;
  const words = wordsAt(memory, place, LONGEST_STUB);
  const stub = address & 1n ? thumbStub(words, place) : (pltEntry(words, place, IP) ?? armVeneer(words, place));
  return stub && { ...stub, to: wrap(stub.to) };
}

/** Up to three ADDs build the GOT entry's address from pc in `register`, and an LDR jumps through it. */
function pltEntry(words: readonly bigint[], place: bigint, register: bigint): Stub | undefined {
  let address = place + 8n;
  for (const [index, word] of words.entries()) {
    if (bitsOf(word, 16, 4) !== (index === 0 ? PC : register)) return undefined;
    if (index > 0 && isLoadPcWithWriteBack(word)) {
      return { size: 4 * (index + 1), to: address + bitsOf(word, 0, 12), isIndirect: true };
    }
    if (!isAddImmediate(word) || bitsOf(word, 12, 4) !== register) return undefined;
    const byte = bitsOf(word, 0, 8);
    const rotation = 2n * bitsOf(word, 8, 4);
    address += wrap((byte >> rotation) | (byte << (32n - rotation)));
  }
  return undefined;
}

function armVeneer(words: readonly bigint[], place: bigint): Stub | undefined {
  const [first = 0n, second = 0n, third = 0n, fourth = 0n] = words;
  if (isB(first)) return { size: 4, to: armBranch(first, place) };
  if (first === LDR_PC_NEXT) return { size: 8, to: place + 4n, isIndirect: true };
  if (first === LDR_IP_PLUS_0 && second === BX_IP) return { size: 12, to: place + 8n, isIndirect: true };
  if (first === LDR_IP_PLUS_0 && JUMPS_BY_IP.includes(second)) return { size: 12, to: place + 12n + third };
  if (first === LDR_IP_PLUS_4 && ADDS_PC_TO_IP.includes(second) && (third === BX_IP || third === LDR_PC_IP)) {
    return { size: 16, to: place + 12n + fourth, isIndirect: third === LDR_PC_IP };
  }
  if (!isMovwIp(first) || !isMovtIp(second)) return undefined;
  const number = (armImm16(second) << 16n) | armImm16(first);
  if (third === BX_IP) return { size: 12, to: number };
  return ADDS_PC_TO_IP.includes(third) && fourth === BX_IP ? { size: 16, to: place + 16n + number } : undefined;
}

function thumbStub(words: readonly bigint[], place: bigint): Stub | undefined {
  const [first = 0n, second = 0n, third = 0n] = words;
  const isAligned = place % 4n === 0n;
  if (isThumbB(first)) return { size: 4, to: thumbBranch(first, place) };
  if (isAligned && bitsOf(first, 0, 16) === THUMB_BX_PC) return { size: 4, to: place + 4n };
  if (isAligned && isThumbLdrPcNext(first)) return { size: 8, to: place + 4n, isIndirect: true };
  if (!isThumbMovwIp(first) || !isThumbMovtIp(second)) return undefined;
  const number = (thumbImm16(second) << 16n) | thumbImm16(first);
  if (bitsOf(third, 0, 16) === THUMB_BX_IP) return { size: 10, to: number };
  return third === ((THUMB_BX_IP << 16n) | THUMB_ADD_IP_PC) ? { size: 12, to: place + 12n + number } : undefined;
}

/** Every lazy entry starts at the head of the PLT, which saves lr and jumps through the GOT's third word. */
export function asksLoader(
  memory: LinkedMemory,
  first: bigint,
  _slot: bigint,
  lazy: NonNullable<Linkage["lazy"]>,
): boolean {
  const [push, ...rest] = wordsAt(memory, first, LONGEST_STUB);
  if (push !== PUSH_LR) return false;
  const hasLiteral = PLT_HEAD.every((word, index) => rest[index] === word);
  const resolver = hasLiteral ? first + 16n + (rest[PLT_HEAD.length] ?? 0n) + 8n : pltEntry(rest, first + 4n, LR)?.to;
  return resolver !== undefined && wrap(resolver) === lazy.table + 8n;
}
