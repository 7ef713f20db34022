// The examined image, as the proof reads it: its memory after dynamic relocation, and its symbols, imports and exports.
// It also records which linker-generated code and which pointers the proof has read, for the final checks.

import { isLabel } from "../../formats/address-names.ts";
import type { Image, ImageSymbol, Relocation, Span, SymbolTable } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import type { LinkerTables } from "../../formats/linkable.ts";
import { readLinkerTables, readLoaderModel } from "../../formats/linking.ts";
import { readLoaded } from "../../formats/loaded-memory.ts";
import type { Definition, LoaderModel } from "../../formats/loader-model.ts";
import { offsetOf, readStoredWord, segmentAt, spanOf } from "../../formats/memory.ts";
import { getOrInsert } from "./collections.ts";
import type { Cpu, LinkedMemory } from "./cpus/cpu.ts";

const BLOCK_SIZE = 512;
/** Cached blocks overlap by more than the longest trampoline, so that each trampoline lies within one block. */
const BLOCK_OVERLAP = 32;

export class LinkedImage implements LinkedMemory {
  readonly image: Image;
  readonly cpu: Cpu;
  readonly linkage: LinkerTables;
  readonly loader: LoaderModel;
  /** The trampolines and erratum patches that the proof has decoded. They may lie in a hashed range. */
  readonly linkerGenerated: Span[] = [];
  /** The GOT entries that the proof has read. loader.ts checks that nothing but their relocation writes to them. */
  readonly pointersRead = new Set<bigint>();
  readonly #blocks = new Map<bigint, Buffer | undefined>();
  readonly #symbols = lazy(() => indexSymbols(this.image.symbolTables));
  readonly imports = lazy(() => {
    // ELF's list is quicker to read, but is incomplete in a file that exports nothing.
    const listed = this.linkage.imports?.();
    return listed && listed.size > 1 ? listed : namesBoundInData(this.image);
  });
  readonly #definitions = new Map<string, readonly Definition[]>();

  constructor(image: Image, cpu: Cpu) {
    this.image = image;
    this.cpu = cpu;
    this.linkage = readLinkerTables(image);
    this.loader = readLoaderModel(image);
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
    if (offsetOf(this.image, address, size) === undefined) return undefined;
    const isCode = segmentAt(this.image, address)?.executable;
    if (isCode && !this.relocationsOver(address, size).every((each) => this.#isRelocatedOperand(each)))
      return undefined;
    return readLoaded(this.image, address, size);
  }

  /**
   * The loader changes no code that a linker generates, except the absolute address in a 32-bit `jmp *address` of PE or
   * Mach-O. Under any other relocation, code is not what the file shows once the image has moved.
   */
  #isRelocatedOperand({ address, size, cause }: Relocation): boolean {
    const { image } = this;
    if (image.format === "elf" || image.arch !== "x86" || cause !== "move") return false;
    return segmentAt(image, readStoredWord(image, address, size) ?? 0n) !== undefined;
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
    return this.image.relocations.within(spanOf({ address, size }));
  }

  symbolsNamed(name: string): readonly ImageSymbol[] {
    return this.#symbols().byName.get(name) ?? [];
  }

  /** What the loader may find under this name in the image. */
  exportsNamed(name: string): readonly Definition[] {
    return getOrInsert(this.#definitions, name, () => this.loader.lookUp(name));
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
