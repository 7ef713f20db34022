// Symbolises addresses for messages, as `symbol+0x1c`. A symbol with a size names the addresses that it covers. Failing
// that, the nearest earlier symbol without a size is used, if it is in the same section and is not an assembler's
// label. An address with neither gets no name.

import { locate } from "./areas.ts";
import { attempt, hex } from "./format-error.ts";
import type { Image, ImageSymbol } from "./image.ts";
import { THUMB_BIT } from "./image.ts";
import { segmentAt } from "./memory.ts";

/** A symbol, and where its bytes start. */
interface SymbolStart {
  readonly symbol: ImageSymbol;
  readonly start: bigint;
}

const ARCHS_WITH_MODE_BIT = ["arm", "mips", "mips64"];
/**
 * ARM mapping symbols such as `$t`, `.L` labels and section names, Apple's `ltmpN` and `_mh_*_header`, and the empty
 * name.
 */
const LABEL = /^([$.]|ltmp\d|_?mh_\w+_header$|$)/;

/** Where a symbol's bytes start: a pointer to Thumb or microMIPS code is one higher. */
export function withoutThumbBit(image: Image, pointer: bigint): bigint {
  if (!(pointer & THUMB_BIT) || !ARCHS_WITH_MODE_BIT.includes(image.arch)) return pointer;
  return segmentAt(image, pointer)?.executable ? pointer - THUMB_BIT : pointer;
}

/**
 * The address of a function's first instruction: follows a PowerPC ELFv1 descriptor in `.opd`, or clears the Thumb bit.
 */
export function codeStart(image: Image, pointer: bigint): bigint {
  const isDescriptor = image.arch === "ppc64" && locate(image.sections, pointer).area?.name === ".opd";
  const entry = isDescriptor ? attempt(() => image.entryOf(pointer)) : undefined;
  return entry ?? withoutThumbBit(image, pointer);
}

/** Whether the toolchain made up this name, which would mean nothing to a user. */
export function isLabel(name: string): boolean {
  return LABEL.test(name);
}

/** Names each address as `symbol+0x1c`, where a symbol encloses it. One pass over the symbols serves them all. */
export function nameAddresses(image: Image, addresses: readonly bigint[]): (string | undefined)[] {
  if (addresses.length === 0) return [];
  const best: (SymbolStart | undefined)[] = addresses.map(() => undefined);
  for (const table of image.symbolTables) {
    for (const symbol of table.all()) {
      // A symbol without a size is taken to reach to the next one, which is only sound in a table that lists them all.
      if (symbol.size === 0 && symbol.origin !== "symbol" && symbol.origin !== "map") continue;
      const candidate = { symbol, start: codeStart(image, symbol.address) };
      addresses.forEach((address, index) => {
        if (isBetterName(image, address, candidate, best[index])) best[index] = candidate;
      });
    }
  }
  return addresses.map((address, index) => {
    const found = best[index];
    if (!found) return undefined;
    const delta = address - found.start;
    return delta > 0n ? `${found.symbol.name}+${hex(delta)}` : found.symbol.name;
  });
}

function isBetterName(
  image: Image,
  address: bigint,
  candidate: SymbolStart,
  current: SymbolStart | undefined,
): boolean {
  const { symbol, start } = candidate;
  if (address < start) return false;
  if (current && !outranks(candidate, current)) return false;
  if (symbol.size > 0) return address - start < symbol.size;
  return sameSection(image, address, start) && !isLabel(symbol.name);
}

/** A symbol with a size beats one without. Between two of a kind, the one that starts later is nearer, and wins. */
function outranks(candidate: SymbolStart, current: SymbolStart): boolean {
  const isSized = candidate.symbol.size > 0;
  const isCurrentSized = current.symbol.size > 0;
  return isSized === isCurrentSized ? candidate.start > current.start : isSized;
}

function sameSection(image: Image, a: bigint, b: bigint): boolean {
  const areaOf = (at: bigint) => locate(image.sections, at).area ?? segmentAt(image, at);
  return areaOf(a) === areaOf(b);
}

/** Each address as `symbol+0x1c at 0x610`, or bare where no symbol encloses it. */
export function describeAddresses(image: Image, addresses: readonly bigint[]): string[] {
  const names = nameAddresses(image, addresses);
  return addresses.map((address, index) => (names[index] ? `${names[index]} at ${hex(address)}` : hex(address)));
}
