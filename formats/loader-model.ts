// What the system's loader makes of a linked image, beyond the memory map and the relocations that `Image` gives.
//
// Those two describe the running process only if the file has nothing else for the loader to act on, and if every
// loader reads it alike. So each format has a model (`loader` in its folder) that lists the headers, tags, tables and
// relocations that linkers write, each with its form. Whatever is not on the list is returned by name in `unmodelled`.
// A model reads only what a loader reads. It does not say that the file loads: a loader may still refuse it.
import { attempt, FormatError, hex } from "./format-error.ts";
import type { Span } from "./image.ts";

export interface NamedSpan extends Span {
  /** For messages, such as `the TLS index`. */
  readonly what: string;
}

/** One answer of the loader to a lookup by name in this image. */
export interface Definition {
  /** Undefined unless it is ordinary code or data of this image, on which all loaders agree. */
  readonly address: bigint | undefined;
  /** A file that is loaded later may override it: in Mach-O by weak coalescing, in ELF under older loaders. */
  readonly isWeak?: boolean;
  /** ELF: the symbol is undefined, but has a value. That stands for the imported function's address. */
  readonly isCanonicalPltEntry?: boolean;
}

export interface LoaderModel {
  /** A sentence for each thing that the model does not cover. Unless this is empty, the rest may be wrong. */
  readonly unmodelled: readonly string[];
  /** The bytes that are written at load time, and that `Image.relocations` does not give with their true length. */
  readonly otherWrites: readonly NamedSpan[];
  /** Every definition that a lookup may return. ELF: through the hash tables. Mach-O: the trie. PE: the name table. */
  lookUp(name: string): readonly Definition[];
  /**
   * Whether the word at `address` is a pointer that the linker made and only the loader changes, and not a variable.
   * ELF: a GOT entry. Mach-O: a symbol pointer. PE: an entry of the import address table. `access` is how code uses it.
   */
  isLinkerPointer(address: bigint, access: "jump" | "load"): boolean;
}

/** For an image that nothing loads, such as an object or a raw flash image. */
export const NO_LOADER: LoaderModel = {
  unmodelled: [],
  otherWrites: [],
  lookUp: () => [],
  isLinkerPointer: () => true,
};

/** Yields a sentence for each thing that is not modelled. */
export type FormCheck = () => Iterable<string>;

const MAX_PER_CHECK = 8;
const MAX_WRITES = 4_000_000;

/** Runs each check. A table that cannot be read is not modelled either. */
export function unmodelledBy(checks: readonly FormCheck[]): string[] {
  const all = checks.flatMap((check) => {
    const found = new Set<string>();
    const run = () => {
      for (const problem of check()) if (found.add(problem).size >= MAX_PER_CHECK) return;
    };
    attempt(run, (problem) => found.add(problem));
    return [...found];
  });
  return [...new Set(all)];
}

/** The sentence for something that is not on a model's list. */
export function notModelled(what: string): string {
  return `the file has ${what}, whose effect on the loader is not modelled`;
}

/** The values that occur more than once. */
export function repeated<T>(values: readonly T[]): T[] {
  const seen = new Set<T>();
  return [...new Set(values.filter((value) => seen.has(value) || !seen.add(value)))];
}

export function isPowerOfTwo(value: number): boolean {
  return value > 0 && Number.isInteger(Math.log2(value));
}

/** `place` is an address minus the image's base. */
interface Extent {
  readonly place: number;
  readonly size: number;
  readonly what: string;
  readonly isTable: boolean;
}

/**
 * Collects all that is written at load time, and the tables that the loader reads meanwhile. The models read those
 * tables from the file, and take each word to be written once. `collisions` shows where either is not so.
 */
export class WriteLog {
  readonly otherWrites: NamedSpan[] = [];
  readonly #base: bigint;
  readonly #extents: Extent[] = [];

  constructor(base: bigint) {
    this.#base = base;
  }

  addRelocation(place: number, size: number, what: string): void {
    this.#add({ place, size, what, isTable: false });
  }

  addOtherWrite(address: bigint, size: number, what: string): void {
    this.otherWrites.push({ start: address, end: address + BigInt(size), what });
    this.addRelocation(Number(address - this.#base), size, what);
  }

  addTable(address: bigint, size: number, what: string): void {
    this.#add({ place: Number(address - this.#base), size, what, isTable: true });
  }

  #add(extent: Extent): void {
    if (this.#extents.length === MAX_WRITES) {
      throw new FormatError(`the file has more than ${MAX_WRITES} relocations, which is the limit of the loader model`);
    }
    if (extent.size > 0) this.#extents.push(extent);
  }

  *collisions(): Generator<string> {
    const endOf = (extent: Extent | undefined) => (extent ? extent.place + extent.size : -Infinity);
    // Of the writes and of the tables so far, the one that ends last.
    let write: Extent | undefined;
    let table: Extent | undefined;
    for (const next of this.#extents.sort((a, b) => a.place - b.place)) {
      const at = () => hex(this.#base + BigInt(next.place));
      if (write && next.place < endOf(write)) {
        yield next.isTable
          ? `the loader writes into ${next.what} at ${at()} (${write.what})`
          : `the loader rewrites the word at ${at()} more than once (${write.what}, ${next.what})`;
      } else if (table && !next.isTable && next.place < endOf(table)) {
        yield `the loader writes into ${table.what} at ${at()} (${next.what})`;
      }
      if (next.isTable && endOf(next) > endOf(table)) table = next;
      if (!next.isTable && endOf(next) > endOf(write)) write = next;
    }
  }
}
