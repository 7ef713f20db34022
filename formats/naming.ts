// From addresses back to the symbols that enclose them.
import { locate } from "./areas.ts";
import { attempt, hex } from "./format-error.ts";
import type { Image, ImageSymbol } from "./image.ts";
import { byAddress, segmentAt } from "./memory.ts";

/** Where a symbol's bytes start: a pointer to Thumb or microMIPS code is one higher. */
export function startOf(image: Image, pointer: bigint): bigint {
  const marksMode = pointer & 1n && /^(arm|mips|mips64)$/.test(image.arch) && segmentAt(image, pointer)?.executable;
  return marksMode ? pointer - 1n : pointer;
}

/** The assembler's own labels, and the names of sections. */
export function isLabel(name: string): boolean {
  return /^([$.]|ltmp\d|_?mh_\w+_header$|$)/.test(name);
}

/** Names each address as `symbol+0x1c`, where a symbol encloses it. */
export function nameAddresses(image: Image, addresses: readonly bigint[]): (string | undefined)[] {
  const best: ({ symbol: ImageSymbol; address: bigint } | undefined)[] = addresses.map(() => undefined);
  for (const table of addresses.length > 0 ? image.symbolTables : []) {
    for (const symbol of table.all()) {
      // Without sizes, only a full table can tell that no other symbol starts in between.
      if (symbol.size === 0 && symbol.origin !== "symbol" && symbol.origin !== "map") continue;
      const candidate = { symbol, address: codeStart(image, symbol.address) };
      addresses.forEach((address, index) => {
        const into = address - candidate.address;
        if (into < 0n || (symbol.size > 0 && into >= symbol.size)) return;
        const rival = best[index];
        if (rival && (Number(symbol.size > 0) - Number(rival.symbol.size > 0) || byAddress(candidate, rival)) <= 0)
          return;
        if (symbol.size > 0 || (sameSection(image, address, candidate.address) && !isLabel(symbol.name)))
          best[index] = candidate;
      });
    }
  }
  return addresses.map((address, index) => {
    const found = best[index];
    return found && found.symbol.name + (address > found.address ? `+${hex(address - found.address)}` : "");
  });
}

/** Looks through a function descriptor to the code that it names. */
export function codeStart(image: Image, pointer: bigint): bigint {
  const isDescriptor = image.arch === "ppc64" && locate(image.sections, pointer).area?.name === ".opd";
  return (isDescriptor ? attempt(() => image.entryOf(pointer)) : undefined) ?? startOf(image, pointer);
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
