// Atoms that nothing in the module leads to: code that only the application calls, or that the linker has dropped.
// To take a changed atom for a dropped one would prove a forgery, so each is looked for in several ways.
import { hex } from "../../formats/format-error.ts";
import { wordBytes } from "../../formats/layout.ts";
import { lazy } from "../../formats/lazy.ts";
import { searchMemory, spanOf } from "../../formats/memory.ts";
import { type Atom, isCode } from "./atoms.ts";
import { intentOf } from "./intent.ts";
import type { Placement, Trial } from "./placement.ts";
import { entryOf } from "./votes.ts";

/** An atom is searched for by several parts of it, so that a change in one does not hide it. */
const PARTS = 4;
const NEEDLE = { shortest: 6, longest: 32, fewestValues: 4 } as const;
/** A linker may rewrite so many bytes before a field, and after its start. */
const FIELD_REACH = { before: 3, after: 4 } as const;
const MOST_HITS = 64;
const MOST_SEARCHED_BYTES = 4 * 1024 ** 3;
const MOST_POINTERS = 4;
/** Fields are tried one step further, since wrappers differ in nothing else. */
const DEPTH = 1;

/** What a search for one atom found. */
export interface Search {
  /** In how many independent ways it could be looked for. With two, one change cannot hide it. */
  readonly clues: number;
  readonly best: Trial | undefined;
}

export function isClose({ misfit, overlay }: Trial): boolean {
  return misfit <= Math.ceil(overlay.atom.size / 4) && misfit < overlay.atom.size;
}

export function placeByName(placement: Placement, atom: Atom): Trial | undefined {
  const addresses = atom.symbols.flatMap(({ name, offset }) =>
    placement.sides.linked.symbolsNamed(name).map(({ address }) => address - BigInt(offset - atom.start)),
  );
  return placement.bestOf(atom, new Set(addresses.slice(0, MOST_HITS)));
}

/** Where an atom would start if it followed `end`. Apple's linker keeps its offset from an aligned address. */
export function startsAfter(atom: Atom, end: bigint): Set<bigint> {
  const alignment = BigInt(atom.section.alignment);
  const aligned = (remainder: bigint) => end + ((((remainder - end) % alignment) + alignment) % alignment);
  const ownAlignment = BigInt(atom.start & -atom.start) % alignment || alignment;
  return new Set([
    aligned(0n),
    aligned(BigInt(atom.start)),
    end + ((ownAlignment - (end % ownAlignment)) % ownAlignment),
  ]);
}

/** Linkers keep the order of what they do not drop, so an atom is tried after the last placed one of its kind. */
export function placeInOrder(placement: Placement, atoms: readonly Atom[], isOpen: (atom: Atom) => boolean): void {
  const ends = new Map<string, bigint>();
  for (const atom of atoms) {
    const kind = `${atom.section.role} ${atom.bytes === undefined}`;
    const end = ends.get(kind);
    if (end !== undefined && isOpen(atom)) {
      const free = [...startsAfter(atom, end)].filter((address) => placement.isFree(address, atom.size));
      placeIfExact(placement, placement.bestOf(atom, free, DEPTH));
    }
    const address = placement.placed.get(atom)?.address;
    if (address !== undefined) ends.set(kind, address + BigInt(atom.size));
  }
}

export function placeIfExact(placement: Placement, trial: Trial | undefined): void {
  if (trial?.misfit !== 0) return;
  placement.place(trial.overlay);
  placement.follow();
}

export class Searcher {
  readonly #placement: Placement;
  readonly #relocatedPointers = lazy(() => this.#indexPointers());
  #budget = MOST_SEARCHED_BYTES;

  constructor(placement: Placement) {
    this.#placement = placement;
  }

  /** Undefined once the budget is spent. */
  search(atom: Atom): Search | undefined {
    const placement = this.#placement;
    const { image } = placement.sides.linked;
    const needles = needlesOf(atom);
    const pointers = this.#pointersIn(atom);
    this.#budget -= (needles.length + pointers.length) * image.source.size;
    if (this.#budget < 0) return undefined;

    const starts = new Set<bigint>();
    for (const { bytes, offset } of [...needles, ...pointers]) {
      for (const address of this.#placesOf(atom, bytes)) starts.add(address - BigInt(offset));
    }
    for (const { bytes, offset } of pointers) {
      for (const address of this.#relocatedPointers().get(bytes.toString("hex")) ?? [])
        starts.add(address - BigInt(offset));
    }
    // Identical code folding may put it on top of another atom. A near miss there is only that other atom.
    const trials = [...starts]
      .slice(0, MOST_HITS)
      .map((address) => placement.tryAt(atom, address, DEPTH))
      .filter(
        ({ misfit, overlay }) =>
          placement.isFree(overlay.address, atom.size) || (misfit === 0 && atom.section.role !== "data"),
      );
    return { clues: needles.length + pointers.length, best: trials.sort((a, b) => a.misfit - b.misfit)[0] };
  }

  #placesOf(atom: Atom, needle: Buffer): bigint[] {
    const places: bigint[] = [];
    for (const { address } of searchMemory(
      this.#placement.sides.linked.image,
      [needle],
      ({ executable }) => executable || !isCode(atom),
    )) {
      places.push(address);
      if (places.length === MOST_HITS) break;
    }
    return places;
  }

  /** The first few pointers in the atom whose values are known. */
  #pointersIn(atom: Atom): Needle[] {
    const placement = this.#placement;
    const { canister, linked } = placement.sides;
    const { pointerSize } = linked.image;
    const pointers = atom.fixups.flatMap((fixup) => {
      const rule = linked.cpu.ruleFor(fixup);
      if (rule?.from !== "zero" || rule.size !== pointerSize || rule.bits !== undefined || rule.slot) return [];
      if (fixup.offset + rule.size > atom.size) return [];
      const { target, addend, offset } = intentOf(canister, atom, fixup, rule);
      const address = target && placement.addressOf(target);
      if (address === undefined) return [];
      return [{ offset: fixup.offset, bytes: wordBytes(address + addend - offset, pointerSize, linked.image) }];
    });
    return pointers.slice(0, MOST_POINTERS);
  }

  /** A relocated pointer need not be in the file's own bytes. */
  #indexPointers(): Map<string, bigint[]> {
    const { image } = this.#placement.sides.linked;
    const places = new Map<string, bigint[]>();
    for (const segment of image.segments.filter(({ writable }) => writable)) {
      for (const relocation of image.relocations.within(spanOf(segment))) {
        const value = relocation.apply(0n)?.toString("hex");
        if (value !== undefined) entryOf(places, value, () => []).push(relocation.address);
      }
    }
    return places;
  }
}

interface Needle {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** From each part of the atom, the longest run of bytes that no linker changes, if it is varied enough. */
function needlesOf({ bytes, fixups, size }: Atom): Needle[] {
  if (!bytes) return [];
  const isFixed = new Uint8Array(size).fill(1);
  for (const { offset } of fixups)
    isFixed.fill(0, Math.max(offset - FIELD_REACH.before, 0), offset + FIELD_REACH.after);
  const parts = Math.max(Math.min(Math.floor(size / NEEDLE.shortest), PARTS), 1);
  return Array.from({ length: parts }, (_, part) => {
    const [from, to] = [part, part + 1].map((edge) => Math.floor((edge * size) / parts));
    return bestRun(bytes, isFixed, from ?? 0, to ?? size);
  }).filter((needle) => needle !== undefined);
}

function bestRun(bytes: Buffer, isFixed: Uint8Array, from: number, to: number): Needle | undefined {
  let best: Needle | undefined;
  for (let start = from; start < to && best?.bytes.length !== NEEDLE.longest; ) {
    let end = start;
    while (end < to && end - start < NEEDLE.longest && isFixed[end]) end++;
    const run = bytes.subarray(start, end);
    const isUsable = run.length >= NEEDLE.shortest && new Set(run).size >= NEEDLE.fewestValues;
    if (isUsable && run.length > (best?.bytes.length ?? 0)) best = { offset: start, bytes: run };
    start = Math.max(end, start + 1);
  }
  return best;
}

export function describeTrial({ overlay, misfit }: Trial): string {
  return `is not in the file, but the bytes at ${hex(overlay.address)} are the same but for ${misfit}`;
}
