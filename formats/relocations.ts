// Answers "which relocations touch these addresses?" for every format.
//
// A large library has hundreds of thousands of relocations, and callers ask about only a few pages, so the tables are
// never decoded into one list. Instead each format supplies decoders. A decoder runs through its table and tells a sink
// each entry's place, as a plain number, and builds a `Relocation` only if the sink wants that place. (As in the
// psABIs, the place is the location being relocated. Here it is always given as an offset from the image's base.)
//
// Results are cached in blocks of addresses. The index also records the lowest and highest place of each decoder, and
// skips those that cannot matter. It gives up, with a FormatError, if a file makes it reread the tables too often.
import { countUpTo } from "./areas.ts";
import { attempt, FormatError } from "./format-error.ts";
import type { Memory, Relocation, Relocations, Span } from "./image.ts";
import { wordBytes } from "./layout.ts";
import { lazy } from "./lazy.ts";
import { byAddress, readStoredWord } from "./memory.ts";

export interface RelocationSink {
  /** Whether the decoder should build and `add` the relocation at `place`. */
  wants(place: number): boolean;
  /**
   * Whether any place from `lowest` to `highest` is wanted. If not, the decoder may skip that whole group of entries.
   */
  wantsAny(lowest: number, highest: number): boolean;
  add(relocation: Relocation): void;
}

/** Decodes one table. If it throws a FormatError, what it added before still counts. */
export type RelocationDecoder = (sink: RelocationSink) => void;

const BLOCK_SIZE = 0x200;
/** An upper bound on a relocation's size: one that starts this far before a span can still reach into it. */
const MAX_RELOCATION_SIZE = 32;
/** The limit both on the results of one query and on the size of the cache. */
const MAX_RELOCATIONS = 250_000;
/**
 * Each block that is not cached costs a pass over the decoders that reach it. After `freePasses`, their total cost may
 * not exceed `maxCost`. Visiting an entry costs 1, and starting a decoder or building a result costs as given here.
 */
const BUDGET = { freePasses: 32, maxCost: 2 ** 27, costPerDecoder: 1024, costPerResult: 32 } as const;
/** A block that holds no place. Decoding it builds nothing, but runs through the tables and so finds their errors. */
const NO_BLOCK = Infinity;

/** A decoder, and the lowest and highest place in its table. The bounds are infinite until it has run once. */
interface BoundedDecoder {
  readonly decode: RelocationDecoder;
  lowest: number;
  highest: number;
}

export class RelocationIndex implements Relocations {
  readonly #base: bigint;
  readonly #tables: () => readonly BoundedDecoder[];
  readonly #problems = new Set<string>();
  readonly #blocks = new Map<number, readonly Relocation[]>();
  #passes = 0;
  #cost = 0;
  #cachedCount = 0;

  constructor(base: bigint, decoders: () => readonly RelocationDecoder[]) {
    this.#base = base;
    this.#tables = lazy(() => {
      const found = this.#attempt(decoders) ?? [];
      return found.map((decode) => ({ decode, lowest: -Infinity, highest: Infinity }));
    });
  }

  within(span: Span): Relocation[] {
    const first = Math.floor((Number(span.start - this.#base) - MAX_RELOCATION_SIZE) / BLOCK_SIZE);
    const last = Math.floor(Number(span.end - this.#base) / BLOCK_SIZE);
    // Only small spans are asked about repeatedly, so a span of more than two blocks bypasses the cache.
    if (last > first + 1) return overlapping(this.#decode(first, last), span);
    const found = overlapping(this.#block(first), span);
    return last > first ? found.concat(overlapping(this.#block(last), span)) : found;
  }

  problems(): string[] {
    if (this.#passes === 0) this.#decode(NO_BLOCK, NO_BLOCK);
    return [...this.#problems];
  }

  eachPlace(visit: (place: number) => void): void {
    const wants = (place: number) => {
      visit(place);
      return false;
    };
    for (const { decode } of this.#tables()) this.#attempt(() => decode({ wants, wantsAny: () => true, add() {} }));
  }

  #attempt<T>(work: () => T): T | undefined {
    return attempt(work, (problem) => this.#problems.add(problem));
  }

  #block(block: number): readonly Relocation[] {
    const known = this.#blocks.get(block);
    if (known) return known;
    if (this.#passes > BUDGET.freePasses && this.#cost > BUDGET.maxCost) {
      throw new FormatError(
        "its code refers to so many relocated addresses that looking them up exceeds this tool's limit",
      );
    }
    const found = this.#decode(block, block);
    if (this.#cachedCount > MAX_RELOCATIONS) {
      this.#blocks.clear();
      this.#cachedCount = 0;
    }
    this.#cachedCount += found.length + 1;
    this.#blocks.set(block, found);
    return found;
  }

  #decode(firstBlock: number, lastBlock: number): Relocation[] {
    const from = firstBlock * BLOCK_SIZE;
    const to = (lastBlock + 1) * BLOCK_SIZE - 1;
    const found: Relocation[] = [];
    const add = (relocation: Relocation) => {
      found.push(relocation);
      if (found.length > MAX_RELOCATIONS)
        throw new FormatError(`one address range has more than ${MAX_RELOCATIONS} relocations, which is the limit`);
    };
    for (const table of this.#tables()) {
      this.#cost++;
      if (table.highest < from || table.lowest > to) continue;
      let lowest = Infinity;
      let highest = -Infinity;
      let visits = 0;
      const wantsAny = (low: number, high: number) => {
        if (low < lowest) lowest = low;
        if (high > highest) highest = high;
        visits++;
        return high >= from && low <= to;
      };
      this.#attempt(() => table.decode({ wants: (place) => wantsAny(place, place), wantsAny, add }));
      // A pass that `add` aborted has not seen every place, so its bounds would be too narrow.
      if (found.length <= MAX_RELOCATIONS) {
        table.lowest = lowest;
        table.highest = highest;
      }
      this.#cost += visits + BUDGET.costPerDecoder;
    }
    this.#passes++;
    this.#cost += BUDGET.costPerResult * found.length;
    return sortedWithoutDuplicates(found);
  }
}

/**
 * Sorts by address. Of several relocations with the same address and size only the last is kept, as it is written last.
 */
function sortedWithoutDuplicates(relocations: Relocation[]): Relocation[] {
  relocations.sort((a, b) => byAddress(a, b) || a.size - b.size);
  return relocations.filter(({ address, size }, index) => {
    const next = relocations[index + 1];
    return address !== next?.address || size !== next.size;
  });
}

function overlapping(sorted: readonly Relocation[], span: Span): Relocation[] {
  if (sorted.length === 0) return [];
  const found = [];
  for (
    let index = countUpTo(sorted, span.start - BigInt(MAX_RELOCATION_SIZE), addressOf);
    index < sorted.length;
    index++
  ) {
    const relocation = sorted[index] as Relocation;
    if (relocation.address >= span.end) break;
    if (relocation.address + BigInt(relocation.size) > span.start) found.push(relocation);
  }
  return found;
}

function addressOf({ address }: Relocation): bigint {
  return address;
}

/** A relocation whose bytes cannot be known from this file. */
export function opaqueRelocation(fields: Omit<Relocation, "apply">): Relocation {
  return { apply: () => undefined, ...fields };
}

/** A relocation that writes one integer. `value` computes it from the load bias and the value stored in the file. */
export function wordRelocation(
  memory: Memory,
  fields: Omit<Relocation, "apply">,
  value: (loadBias: bigint, stored: bigint) => bigint | undefined,
): Relocation {
  let stored: bigint | undefined;
  return {
    apply(loadBias) {
      stored ??= readStoredWord(memory, fields.address, fields.size);
      const word = stored === undefined ? undefined : value(loadBias, stored);
      return word === undefined ? undefined : wordBytes(word, fields.size, memory);
    },
    ...fields,
  };
}
