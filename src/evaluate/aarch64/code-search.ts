// Searches AArch64 code for calls, and for the instructions that compute a given address: either `adr xN, target`, or
// `adrp xN, target` followed by `add xM, xN, :lo12:target`.
import { field, signedField } from "../bits.ts";
import { type CallVisitor, forEachMatchingWord } from "../code-search.ts";
import type { Program } from "../program.ts";
import { addend, PAGE_BITS, pageAt, relativeDistance } from "./arithmetic.ts";

// Each is a mask and the value of the bits under it.
const BL = [0xfc000000, 0x94000000] as const; // bl label
const ADR_OR_ADRP = [0x1f000000, 0x10000000] as const; // adr xN, label; with bit 31 set, adrp xN, label
const [ADD_IMMEDIATE_MASK, ADD_IMMEDIATE] = [0x7f800000, 0x11000000]; // add xM, xN, #imm12{, lsl #12}

/** How many instructions a compiler may put between an ADRP and its ADD. */
const MAX_PAIR_DISTANCE = 64;

export function findCalls(_program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  forEachMatchingWord(code, address, true, BL, (site, word) => visit(site, site + 4 * signedField(word, 0, 26)));
}

export function findReferences(code: Buffer, address: bigint, target: bigint, maxAnchorDistance: bigint): bigint[] {
  const found: bigint[] = [];
  const offsetInPage = Number(BigInt.asUintN(PAGE_BITS, address));
  const targetOffset = Number(target - address);
  const targetPage = Number((target - pageAt(address, 0)) >> BigInt(PAGE_BITS));
  const low12 = BigInt.asUintN(PAGE_BITS, target);
  forEachMatchingWord(code, address, true, ADR_OR_ADRP, (site, word) => {
    const distance = relativeDistance(field(word, 5, 19), field(word, 29, 2));
    const isAdrp = word < 0;
    const page = (site + offsetInPage) >> PAGE_BITS;
    const isFormed = isAdrp
      ? page + distance === targetPage && hasMatchingAdd(code, site, low12, maxAnchorDistance)
      : site + distance === targetOffset;
    if (isFormed) found.push(address + BigInt(site));
  });
  return found;
}

/**
 * Whether an ADD soon after the ADRP at `site` adds `low12` to its page, or up to `maxAnchorDistance` less. A target at
 * the start of a page needs no ADD.
 */
function hasMatchingAdd(code: Buffer, site: number, low12: bigint, maxAnchorDistance: bigint): boolean {
  const rd = field(code.readInt32LE(site), 0, 5);
  const last = Math.min(code.length - 4, site + MAX_PAIR_DISTANCE * 4);
  for (let offset = site + 4; offset <= last; offset += 4) {
    const word = code.readInt32LE(offset);
    if ((word & ADD_IMMEDIATE_MASK) !== ADD_IMMEDIATE) continue;
    const [rn, imm12, sh] = [field(word, 5, 5), field(word, 10, 12), field(word, 22, 1)];
    const shortfall = low12 - addend(imm12, sh);
    if (rn === rd && shortfall >= 0n && shortfall <= maxAnchorDistance) return true;
  }
  return low12 === 0n;
}
