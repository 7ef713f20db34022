// The PLT entries, symbol stubs and veneers that bfd, gold, lld, mold and Apple's linker generate for ARM and Thumb,
// and the code behind lazy binding. The procedure call standard lets them change only ip (r12), so no other register is
// accepted. An address with bit 0 set is Thumb code. Reading pc gives the instruction's address plus 8 in ARM code, and
// plus 4 in Thumb code.
import {
  bitsOf,
  instructionMatcher,
  type LazyBindingInfo,
  type LinkedMemory,
  type Trampoline,
  wordsAt,
} from "../cpu.ts";
import { armBranch, armImm16, isB, isThumbB, thumbBranch, thumbImm16, wrap } from "./instructions.ts";

const LDR_PC_NEXT = 0xe51ff004n; // ldr pc, [pc, #-4]
const LDR_IP_PLUS_0 = 0xe59fc000n; // ldr ip, [pc]
const LDR_IP_PLUS_4 = 0xe59fc004n; // ldr ip, [pc, #4]
const LDR_PC_IP = 0xe59cf000n; // ldr pc, [ip]
const BX_IP = 0xe12fff1cn; // bx ip
const ADDS_PC_TO_IP = [0xe08fc00cn, 0xe08cc00fn]; // add ip, pc, ip  or  add ip, ip, pc
const JUMPS_BY_IP = [0xe08ff00cn, 0xe08cf00fn]; // add pc, pc, ip  or  add pc, ip, pc
const PUSH_LR = 0xe52de004n; // str lr, [sp, #-4]!
/** The rest of the usual PLT header. The literal that it loads comes next. */
const PLT_HEADER = [
  0xe59fe004n, // ldr lr, [pc, #4]
  0xe08fe00en, // add lr, pc, lr
  0xe5bef008n, // ldr pc, [lr, #8]!
];
/**
 * The header of Mach-O's `__stub_helper`. Two literals come next: the offsets of a cache and of the binder's pointer.
 */
const STUB_HELPER_HEADER = [
  0xe52dc004n, // str ip, [sp, #-4]!
  0xe59fc010n, // ldr ip, [pc, #16]
  0xe08fc00cn, // add ip, pc, ip
  0xe52dc004n, // str ip, [sp, #-4]!
  0xe59fc008n, // ldr ip, [pc, #8]
  0xe08fc00cn, // add ip, pc, ip
  0xe59cf000n, // ldr pc, [ip]
];
const isLoadPcAhead = instructionMatcher("1110 01011001 1111 1111 iiiiiiiiiiii"); // ldr pc, [pc, #n]
const isMovwIp = instructionMatcher("1110 00110000 iiii 1100 iiiiiiiiiiii"); // movw ip, #n
const isMovtIp = instructionMatcher("1110 00110100 iiii 1100 iiiiiiiiiiii"); // movt ip, #n
const isAddImmediate = instructionMatcher("1110 00101000 nnnn dddd rrrr iiiiiiii"); // add rd, rn, #n
const isLoadPcWithWriteBack = instructionMatcher("1110 01011011 nnnn 1111 iiiiiiiiiiii"); // ldr pc, [rn, #n]!
const [IP, LR, PC] = [12n, 14n, 15n];

const THUMB_BX_PC = 0x4778n; // bx pc
const THUMB_BX_IP = 0x4760n; // bx ip
const THUMB_MOV_IP_PC = 0x46fcn; // mov ip, pc
const THUMB_ADD_IP_PC = 0x44fcn; // add ip, pc
const THUMB_LDR_IP_PLUS_4 = 0xc004f8dfn; // ldr.w ip, [pc, #4]
const THUMB_ADD_AND_BX_IP = (THUMB_BX_IP << 16n) | THUMB_ADD_IP_PC;
const THUMB_BX_IP_AND_NOP = (0x46c0n << 16n) | THUMB_BX_IP;
const isThumbLdrPcNext = instructionMatcher("1111 000000000000 11111000 u101 1111"); // ldr.w pc, [pc]
const isThumbMovwIp = instructionMatcher("0iii 1100 iiiiiiii 11110i100100 iiii"); // movw ip, #n
const isThumbMovtIp = instructionMatcher("0iii 1100 iiiiiiii 11110i101100 iiii"); // movt ip, #n
const MAX_TRAMPOLINE_WORDS = 5;

export function trampolineAt(memory: LinkedMemory, address: bigint): Trampoline | undefined {
  const place = address & ~1n;
  const words = wordsAt(memory, place, MAX_TRAMPOLINE_WORDS);
  const found = address & 1n ? thumbVeneer(words, place) : (pltEntry(words, place, IP) ?? armVeneer(words, place));
  return found && { ...found, to: wrap(found.to) };
}

/** Unlike a PLT entry, such a veneer does not leave the pointer's address in ip for the lazy binder. */
function throughLiteral(size: number, to: bigint): Trampoline {
  return { size, to, isIndirect: true, needsEagerBinding: true };
}

/** `add ip, pc, #a; add ip, ip, #b; …; ldr pc, [ip, #c]!`. The PLT's header may do the same with lr as `register`. */
function pltEntry(words: readonly bigint[], place: bigint, register: bigint): Trampoline | undefined {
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

/**
 * - b target
 * - ldr pc, [pc, #-4]; .word target
 * - ldr pc, [pc, #n]    (Apple's symbol stub in a small program)
 * - ldr ip, [pc]; ldr pc, [ip]; .word pointer    (Apple's symbol stub at a fixed address)
 * - ldr ip, [pc]; bx ip; .word target
 * - ldr ip, [pc]; add pc, pc, ip; .word offset
 * - ldr ip, [pc, #4]; add ip, pc, ip; bx ip; .word offset    (with `ldr pc, [ip]` for `bx ip`, a PLT entry or stub)
 * - movw ip, #low; movt ip, #high; [add ip, ip, pc;] bx ip
 */
function armVeneer(words: readonly bigint[], place: bigint): Trampoline | undefined {
  const [first = 0n, second = 0n, third = 0n, fourth = 0n] = words;
  if (isB(first)) return { size: 4, to: armBranch(first, place) };
  if (first === LDR_PC_NEXT) return throughLiteral(8, place + 4n);
  if (isLoadPcAhead(first)) return throughLiteral(4, place + 8n + bitsOf(first, 0, 12));
  if (first === LDR_IP_PLUS_0 && second === LDR_PC_IP) return { size: 12, to: third, isIndirect: true };
  if (first === LDR_IP_PLUS_0 && second === BX_IP) return throughLiteral(12, place + 8n);
  if (first === LDR_IP_PLUS_0 && JUMPS_BY_IP.includes(second)) return { size: 12, to: place + 12n + third };
  if (first === LDR_IP_PLUS_4 && ADDS_PC_TO_IP.includes(second) && (third === BX_IP || third === LDR_PC_IP)) {
    return { size: 16, to: place + 12n + fourth, isIndirect: third === LDR_PC_IP };
  }
  if (!isMovwIp(first) || !isMovtIp(second)) return undefined;
  const immediate = (armImm16(second) << 16n) | armImm16(first);
  if (third === BX_IP) return { size: 12, to: immediate };
  return ADDS_PC_TO_IP.includes(third) && fourth === BX_IP ? { size: 16, to: place + 16n + immediate } : undefined;
}

/**
 * - b.w target
 * - bx pc, which goes on in ARM state at the next word
 * - mov ip, pc; bx ip, which does the same
 * - ldr.w pc, [pc]; .word target
 * - ldr.w ip, [pc, #4]; add ip, pc; bx ip; .word offset
 * - ldr.w ip, [pc, #4]; bx ip; nop; .word target
 * - movw ip, #low; movt ip, #high; [add ip, pc;] bx ip
 */
function thumbVeneer(words: readonly bigint[], place: bigint): Trampoline | undefined {
  const [first = 0n, second = 0n, third = 0n] = words;
  const isAligned = place % 4n === 0n;
  if (isThumbB(first)) return { size: 4, to: thumbBranch(first, place) };
  if (isAligned && bitsOf(first, 0, 16) === THUMB_BX_PC) return { size: 4, to: place + 4n };
  if (isAligned && first === ((THUMB_BX_IP << 16n) | THUMB_MOV_IP_PC)) return { size: 4, to: place + 4n };
  if (isAligned && isThumbLdrPcNext(first)) return throughLiteral(8, place + 4n);
  if (isAligned && first === THUMB_LDR_IP_PLUS_4) {
    if (second === THUMB_ADD_AND_BX_IP) return { size: 12, to: place + 8n + third };
    if (second === THUMB_BX_IP_AND_NOP) return throughLiteral(12, place + 8n);
  }
  if (!isThumbMovwIp(first) || !isThumbMovtIp(second)) return undefined;
  const immediate = (thumbImm16(second) << 16n) | thumbImm16(first);
  if (bitsOf(third, 0, 16) === THUMB_BX_IP) return { size: 10, to: immediate };
  return third === THUMB_ADD_AND_BX_IP ? { size: 12, to: place + 12n + immediate } : undefined;
}

/** Every lazy GOT entry starts out at the PLT's header, which pushes lr and jumps through GOT[2]. */
export function callsElfBinder(
  memory: LinkedMemory,
  initialTarget: bigint,
  _gotEntry: bigint,
  lazy: LazyBindingInfo,
  caller?: Trampoline,
): boolean {
  const [push, ...rest] = wordsAt(memory, initialTarget, MAX_TRAMPOLINE_WORDS);
  if (push !== PUSH_LR || caller?.needsEagerBinding) return false;
  const hasLiteral = PLT_HEADER.every((word, index) => rest[index] === word);
  const binderEntry = hasLiteral
    ? initialTarget + 16n + (rest[PLT_HEADER.length] ?? 0n) + 8n
    : pltEntry(rest, initialTarget + 4n, LR)?.to;
  return binderEntry !== undefined && wrap(binderEntry) === lazy.table + 8n;
}

/**
 * An entry of `__stub_helper` is `ldr ip, [pc]; b header; .word offset`, with the offset of its lazy binding opcodes.
 * The header pushes that and an address, and jumps through the pointer to `dyld_stub_binder`.
 */
export function callsDyldBinder(
  memory: LinkedMemory,
  initialTarget: bigint,
  gotEntry: bigint,
  lazy: LazyBindingInfo,
): boolean {
  const [load, jump = 0n, offset] = initialTarget % 4n === 0n ? wordsAt(memory, initialTarget, 3) : [];
  if (load !== LDR_IP_PLUS_0 || !isB(jump) || lazy.gotEntryOf(Number(offset)) !== gotEntry) return false;
  const header = armBranch(jump, initialTarget + 4n);
  const words = wordsAt(memory, header, STUB_HELPER_HEADER.length + 2);
  const binderOffset = words[STUB_HELPER_HEADER.length + 1];
  if (binderOffset === undefined || STUB_HELPER_HEADER.some((word, index) => words[index] !== word)) return false;
  // The second ADD is 20 bytes in, and reads pc as 8 more.
  return wrap(header + 28n + binderOffset) === lazy.table;
}
