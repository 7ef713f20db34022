// From addresses back to the symbols that enclose them.

import { locate } from "./areas.ts";
import { attempt, hex } from "./format-error.ts";
import type { Image, ImageSymbol } from "./image.ts";
import { THUMB_BIT } from "./image.ts";
import { segmentAt } from "./memory.ts";

/** A symbol, and where its bytes start. */
interface Candidate {
  readonly symbol: ImageSymbol;
  readonly start: bigint;
}

const ARCHS_WITH_MODE_BIT = ["arm", "mips", "mips64"];
/** Mapping symbols such as `$t`, local labels and sections, Apple's temporaries and headers, and no name at all. */
const LABEL = /^([$.]|ltmp\d|_?mh_\w+_header$|$)/;

/** Where a symbol's bytes start: a pointer to Thumb or microMIPS code is one higher. */
export function startOf(image: Image, pointer: bigint): bigint {
  if (!(pointer & THUMB_BIT) || !ARCHS_WITH_MODE_BIT.includes(image.arch)) return pointer;
  return segmentAt(image, pointer)?.executable ? pointer - THUMB_BIT : pointer;
}

/** Looks through a function descriptor to the code that it names. */
export function codeStart(image: Image, pointer: bigint): bigint {
  const isDescriptor = image.arch === "ppc64" && locate(image.sections, pointer).area?.name === ".opd";
  const entry = isDescriptor ? attempt(() => image.entryOf(pointer)) : undefined;
  return entry ?? startOf(image, pointer);
}

/** The assembler's own labels, and the names of sections. */
export function isLabel(name: string): boolean {
  return LABEL.test(name);
}

/** Names each address as `symbol+0x1c`, where a symbol encloses it. One pass over the symbols serves them all. */
export function nameAddresses(image: Image, addresses: readonly bigint[]): (string | undefined)[] {
  if (addresses.length === 0) return [];
  const best: (Candidate | undefined)[] = addresses.map(() => undefined);
  for (const table of image.symbolTables) {
    for (const symbol of table.all()) {
      // Without sizes, only a full table can tell that no other symbol starts in between.
      if (symbol.size === 0 && symbol.origin !== "symbol" && symbol.origin !== "map") continue;
      const candidate = { symbol, start: codeStart(image, symbol.address) };
      addresses.forEach((address, index) => {
        if (namesBetter(image, address, candidate, best[index])) best[index] = candidate;
      });
    }
  }
  return addresses.map((address, index) => {
    const found = best[index];
    if (!found) return undefined;
    const into = address - found.start;
    return into > 0n ? `${found.symbol.name}+${hex(into)}` : found.symbol.name;
  });
}

function namesBetter(image: Image, address: bigint, candidate: Candidate, rival: Candidate | undefined): boolean {
  const { symbol, start } = candidate;
  if (address < start) return false;
  if (rival && !outranks(candidate, rival)) return false;
  if (symbol.size > 0) return address - start < symbol.size;
  return sameSection(image, address, start) && !isLabel(symbol.name);
}

/** A symbol with a size beats one without. Otherwise the later one is the nearer. */
function outranks(candidate: Candidate, rival: Candidate): boolean {
  const isSized = candidate.symbol.size > 0;
  const isRivalSized = rival.symbol.size > 0;
  return isSized === isRivalSized ? candidate.start > rival.start : isSized;
}

function sameSection(image: Image, a: bigint, b: bigint): boolean {
  const areaOf = (at: bigint) => locate(image.sections, at).area ?? segmentAt(image, at);
  return areaOf(a) === areaOf(b);
}

/** Each address as `symbol+0x1c at 0x610`, or bare where no symbol encloses it. */
export function placeNames(image: Image, addresses: readonly bigint[]): string[] {
  const names = nameAddresses(image, addresses);
  return addresses.map((address, index) => (names[index] ? `${names[index]} at ${hex(address)}` : hex(address)));
}
