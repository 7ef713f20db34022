// The examined image, as the proof reads it: its memory after relocation, and the names that it still has.

import { isLabel } from "../../formats/address-names.ts";
import type { Image, ImageSymbol, Relocation, Span, SymbolTable } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import type { Linkage, Offer } from "../../formats/linkable.ts";
import { readLinkage } from "../../formats/linking.ts";
import { readLoaded } from "../../formats/loaded-memory.ts";
import { offsetOf, spanOf } from "../../formats/memory.ts";
import type { Cpu, LinkedMemory } from "./cpus/cpu.ts";
import { entryOf } from "./votes.ts";

const LINE_SIZE = 512;
/** A line runs on into the next by the length of the longest stub. */
const LINE_OVERLAP = 32;

export class LinkedImage implements LinkedMemory {
  readonly image: Image;
  readonly cpu: Cpu;
  readonly linkage: Linkage;
  /** Stubs and patches, which the linker made and the proof has followed. */
  readonly explained: Span[] = [];
  /** The words whose one relocation the proof has read. */
  readonly reliedOn = new Set<bigint>();
  readonly #lines = new Map<bigint, Buffer | undefined>();
  readonly #symbols = lazy(() => indexSymbols(this.image.symbolTables));
  readonly imports = lazy(() => this.linkage.imports?.() ?? boundNames(this.image));
  readonly #exports = lazy(() => indexOffers(this.linkage.offers?.() ?? offersIn(this.image)));

  constructor(image: Image, cpu: Cpu) {
    this.image = image;
    this.cpu = cpu;
    this.linkage = readLinkage(image);
  }

  /** Thousands of calls lead to a few pages of stubs, so those are read once. */
  read(address: bigint, size: number): Buffer | undefined {
    const into = Number(address % BigInt(LINE_SIZE));
    const start = address - BigInt(into);
    if (!this.#lines.has(start)) this.#lines.set(start, this.#readInFile(start, LINE_SIZE + LINE_OVERLAP));
    const line = this.#lines.get(start);
    return line && size <= LINE_OVERLAP ? line.subarray(into, into + size) : this.#readInFile(address, size);
  }

  #readInFile(address: bigint, size: number): Buffer | undefined {
    return offsetOf(this.image, address, size) === undefined ? undefined : readLoaded(this.image, address, size);
  }

  explain(address: bigint, size: number): void {
    this.explained.push(spanOf({ address, size }));
  }

  wrap(address: bigint): bigint {
    return BigInt.asUintN(8 * this.image.pointerSize, address);
  }

  /** Without the Thumb bit. */
  codeAddress(pointer: bigint): bigint {
    return this.image.arch === "arm" ? pointer & ~1n : pointer;
  }

  relocationsOver(address: bigint, size: number): Relocation[] {
    const found = this.image.relocations.within(spanOf({ address, size }));
    // Outside ELF, a word that is bound by name may well be moved first.
    for (const each of found) if (this.image.format === "elf" || each.cause === "move") this.reliedOn.add(each.address);
    return found;
  }

  symbolsNamed(name: string): readonly ImageSymbol[] {
    return this.#symbols().byName.get(name) ?? [];
  }

  /** Those that other files can reach. */
  exportsNamed(name: string): readonly Offer[] {
    return this.#exports().get(name) ?? [];
  }

  nameAt(pointer: bigint): string | undefined {
    return this.#symbols().byAddress.get(pointer);
  }
}

function boundNames({ segments, relocations }: Image): Set<string> {
  const inData = segments
    .filter(({ executable }) => !executable)
    .flatMap((segment) => relocations.within(spanOf(segment)));
  return new Set(inData.flatMap((relocation) => relocation.binding?.()?.name ?? []));
}

function* offersIn({ symbolTables }: Image): Generator<Offer> {
  for (const table of symbolTables) {
    if (!table.others) continue;
    yield* table.all();
    for (const name of table.others()) yield { name, address: undefined };
  }
}

function indexOffers(offers: Iterable<Offer>): Map<string, Offer[]> {
  const byName = new Map<string, Offer[]>();
  for (const offer of offers) entryOf(byName, offer.name, () => []).push(offer);
  return byName;
}

function indexSymbols(symbolTables: readonly SymbolTable[]) {
  const byName = new Map<string, ImageSymbol[]>();
  const byAddress = new Map<bigint, string>();
  for (const table of symbolTables) {
    for (const symbol of table.all()) {
      const { name } = symbol;
      if (isLabel(name)) continue;
      entryOf(byName, name, () => []).push(symbol);
      byAddress.set(symbol.address, name);
    }
  }
  return { byName, byAddress };
}
