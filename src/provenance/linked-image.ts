// The examined image, as the proof reads it: its memory after dynamic relocation, and its symbols, imports and exports.
// It also records which linker-generated code and which relocations the proof has read, for the final checks.

import { isLabel } from "../../formats/address-names.ts";
import type { Image, ImageSymbol, Relocation, Span, SymbolTable } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import type { ExportedSymbol, LinkerTables } from "../../formats/linkable.ts";
import { readLinkerTables } from "../../formats/linking.ts";
import { readLoaded } from "../../formats/loaded-memory.ts";
import { offsetOf, spanOf } from "../../formats/memory.ts";
import { getOrInsert } from "./collections.ts";
import type { Cpu, LinkedMemory } from "./cpus/cpu.ts";

const BLOCK_SIZE = 512;
/** Cached blocks overlap by more than the longest trampoline, so that each trampoline lies within one block. */
const BLOCK_OVERLAP = 32;

export class LinkedImage implements LinkedMemory {
  readonly image: Image;
  readonly cpu: Cpu;
  readonly linkage: LinkerTables;
  /** The trampolines and erratum patches that the proof has decoded. They may lie in a hashed range. */
  readonly linkerGenerated: Span[] = [];
  /** The addresses of the dynamic relocations that the proof has read. loader.ts checks that none has a second one. */
  readonly relocationsRead = new Set<bigint>();
  readonly #blocks = new Map<bigint, Buffer | undefined>();
  readonly #symbols = lazy(() => indexSymbols(this.image.symbolTables));
  readonly imports = lazy(() => this.linkage.imports?.() ?? namesBoundInData(this.image));
  readonly #exports = lazy(() => indexExports(this.linkage.exportedSymbols?.() ?? exportsInSymbolTables(this.image)));

  constructor(image: Image, cpu: Cpu) {
    this.image = image;
    this.cpu = cpu;
    this.linkage = readLinkerTables(image);
  }

  /** Thousands of calls go to the same few pages of PLT entries, so small reads are cached. */
  read(address: bigint, size: number): Buffer | undefined {
    const into = Number(address % BigInt(BLOCK_SIZE));
    const start = address - BigInt(into);
    if (!this.#blocks.has(start)) this.#blocks.set(start, this.#readInFile(start, BLOCK_SIZE + BLOCK_OVERLAP));
    const block = this.#blocks.get(start);
    return block && size <= BLOCK_OVERLAP ? block.subarray(into, into + size) : this.#readInFile(address, size);
  }

  #readInFile(address: bigint, size: number): Buffer | undefined {
    return offsetOf(this.image, address, size) === undefined ? undefined : readLoaded(this.image, address, size);
  }

  markLinkerGenerated(address: bigint, size: number): void {
    this.linkerGenerated.push(spanOf({ address, size }));
  }

  /** Truncates to the width of a pointer, as the CPU's address arithmetic does. */
  wrap(address: bigint): bigint {
    return BigInt.asUintN(8 * this.image.pointerSize, address);
  }

  /** Without the Thumb bit. */
  codeAddress(pointer: bigint): bigint {
    return this.image.arch === "arm" ? pointer & ~1n : pointer;
  }

  /** The dynamic relocations that change any of these bytes. */
  relocationsOver(address: bigint, size: number): Relocation[] {
    const found = this.image.relocations.within(spanOf({ address, size }));
    // In Mach-O and PE, a word that is bound to a symbol may legitimately have a rebase as well.
    for (const each of found)
      if (this.image.format === "elf" || each.cause === "move") this.relocationsRead.add(each.address);
    return found;
  }

  symbolsNamed(name: string): readonly ImageSymbol[] {
    return this.#symbols().byName.get(name) ?? [];
  }

  exportsNamed(name: string): readonly ExportedSymbol[] {
    return this.#exports().get(name) ?? [];
  }

  symbolNameAt(pointer: bigint): string | undefined {
    return this.#symbols().byAddress.get(pointer);
  }
}

function namesBoundInData({ segments, relocations }: Image): Set<string> {
  const inData = segments
    .filter(({ executable }) => !executable)
    .flatMap((segment) => relocations.within(spanOf(segment)));
  return new Set(inData.flatMap((relocation) => relocation.binding?.()?.name ?? []));
}

/** Only a table of exported symbols can list exports that have no address, so any other table is skipped. */
function* exportsInSymbolTables({ symbolTables }: Image): Generator<ExportedSymbol> {
  for (const table of symbolTables) {
    if (!table.addresslessExports) continue;
    yield* table.all();
    for (const name of table.addresslessExports()) yield { name, address: undefined };
  }
}

function indexExports(all: Iterable<ExportedSymbol>): Map<string, ExportedSymbol[]> {
  const byName = new Map<string, ExportedSymbol[]>();
  for (const exported of all) getOrInsert(byName, exported.name, () => []).push(exported);
  return byName;
}

function indexSymbols(symbolTables: readonly SymbolTable[]) {
  const byName = new Map<string, ImageSymbol[]>();
  const byAddress = new Map<bigint, string>();
  for (const table of symbolTables) {
    for (const symbol of table.all()) {
      const { name } = symbol;
      if (isLabel(name)) continue;
      getOrInsert(byName, name, () => []).push(symbol);
      byAddress.set(symbol.address, name);
    }
  }
  return { byName, byAddress };
}
