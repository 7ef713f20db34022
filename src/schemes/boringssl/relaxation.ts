// Recognises a static AArch64 module that was sealed as an object, and that the linker then changed.
//
// The module forms its own addresses with ADRP and ADD, and its seal covers those instructions. lld and mold relax each
// such pair to NOP and ADR. So the pairs are put back, and if that gives the embedded value, the linker's relaxation is
// the only change. If the object had a single NOP before an ADR of its own, that is put back wrongly, and the result is
// an ordinary mismatch.
import type { Image, Span } from "../../../formats/image.ts";
import { readMemory, sizeOf } from "../../../formats/memory.ts";
import { finding, plural } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { hashedSpans, type Recipe, type WrongRecipe } from "../module.ts";

const NOP = 0xd503201f; // nop
const [ADR_MASK, ADR] = [0x9f000000, 0x10000000]; // adr xN, label
const ADRP = 0x90000000; // adrp xN, label
const ADD = 0x91000000; // add xN, xN, #imm12
const REGISTER_MASK = 0x1f;
const WORD = 4;
const PAGE_BITS = 12;
const MAX_TEXT_SIZE = 64 * 1024 * 1024;

const NO_RELAX = "link with -Wl,--no-relax, or seal the linked file with `incore embed`";

/** The text as it was before relaxation, if the image could have been relaxed and has any relaxed pair. */
export function beforeRelaxation(image: Image, recipe: Recipe): WrongRecipe[] {
  const span = staticText(image, recipe);
  const text = span && image.kind !== "object" ? readMemory(image, span.start, sizeOf(span)) : undefined;
  if (!span || !text) return [];
  const restored = Buffer.from(text);
  const startInPage = Number(BigInt.asUintN(PAGE_BITS, span.start));
  let count = 0;
  for (let at = 0; at + 2 * WORD <= text.length; at += WORD) {
    if (!isRelaxedPair(text, at, startInPage)) continue;
    restorePair(restored, at, startInPage);
    count++;
  }
  if (count === 0) return [];
  const message = `the linker relaxed ${plural(count, "pair")} of ADRP and ADD to NOP and ADR, in a module that was already sealed`;
  const effect = "this is a bad build, not tampering: the self-test has never passed";
  return [
    {
      recipe: { ...recipe, parts: [restored] },
      finding: finding("fingerprint-mismatch", message, { effect, remedy: NO_RELAX }),
    },
  ];
}

/** A note for an object whose seal a later link may break. `resolved` has its link-independent relocations applied. */
export function relaxationNote(object: Image, resolved: Image, recipe: Recipe): Finding[] {
  const span = resolved === object ? undefined : staticText(object, recipe);
  if (!span || resolved.relocations.within(span).length > 0) return [];
  const isAdrp = (address: bigint) => {
    const word = readMemory(object, address, WORD)?.readUInt32LE() ?? 0;
    return (word & ADR_MASK) >>> 0 === ADRP;
  };
  if (!object.relocations.within(span).some(({ address }) => isAdrp(address))) return [];
  const message = "the hashed text has ADRP instructions that lld and mold may relax";
  return [finding("relaxable-code", message, { remedy: NO_RELAX })];
}

function staticText({ format, arch }: Image, recipe: Recipe): Span | undefined {
  const [text, data] = hashedSpans(recipe);
  if (format !== "elf" || arch !== "aarch64" || !text || data) return undefined;
  return sizeOf(text) > 0 && sizeOf(text) <= MAX_TEXT_SIZE ? text : undefined;
}

/** NOP and ADR, unless the NOP is the last of several that pad the ADR to an aligned address. */
function isRelaxedPair(text: Buffer, at: number, startInPage: number): boolean {
  if (text.readUInt32LE(at) !== NOP || (text.readUInt32LE(at + WORD) & ADR_MASK) !== ADR) return false;
  const isAdrAligned = (startInPage + at + WORD) % (2 * WORD) === 0;
  return !(isAdrAligned && at >= WORD && text.readUInt32LE(at - WORD) === NOP);
}

function restorePair(text: Buffer, at: number, startInPage: number): void {
  const adr = text.readInt32LE(at + WORD);
  const register = adr & REGISTER_MASK;
  // immhi is in bits 5 to 23, and immlo in bits 29 and 30.
  const distance = (((adr << 8) >> 13) << 2) | ((adr >> 29) & 3);
  const place = startInPage + at;
  const target = place + WORD + distance;
  const pages = (target >> PAGE_BITS) - (place >> PAGE_BITS);
  const low12 = target & ((1 << PAGE_BITS) - 1);
  text.writeInt32LE(ADRP | ((pages & 3) << 29) | (((pages >> 2) & 0x7ffff) << 5) | register, at);
  text.writeInt32LE(ADD | (low12 << 10) | (register << 5) | register, at + WORD);
}
