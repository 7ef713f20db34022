// The tables that describe each function's frame. A linker takes them apart, sorts them, and leaves out the entries
// of what it drops. So each entry is looked up by the address of its function.
import type { Span } from "../../formats/image.ts";
import { memorySource } from "../../formats/memory.ts";
import { type Atom, startOfAtom } from "./atoms.ts";
import { subjectOf } from "./gathered.ts";
import type { LinkedImage } from "./linked-image.ts";
import { bytesDiscrepancy, type Objections } from "./objections.ts";
import { overlay } from "./overlay.ts";
import type { Placement } from "./placement.ts";
import { entryOf } from "./votes.ts";

/** A record of `.eh_frame` begins with these. The second is zero in a CIE, and in an FDE leads back to its CIE. */
const RECORD = { length: 0, ciePointer: 4, pcBegin: 8, pcRange: 12, shortest: 16 } as const;
const LENGTH_SIZE = 4;
const MOST_PADDING = 4;
const EXIDX = { size: 8, cannotUnwind: 1, isInline: 0x80000000 } as const;
const RUNTIME_FUNCTION_SIZE = 12;
const MOST_FOR_FUNCTION = 256;

interface Table {
  readonly start: bigint;
  readonly bytes: Buffer;
}

/** An entry at `offset` of its table, for the code from `start` on. */
export interface Entry {
  readonly offset: number;
  readonly start: bigint;
  readonly size?: number;
}

function readTable({ image }: LinkedImage, span: Span | undefined): Table | undefined {
  const source = span && memorySource(image, span);
  return span && source?.size ? { start: span.start, bytes: source.read(0, source.size) } : undefined;
}

/** Assemblers have long made an FDE's first address relative, in four bytes. One of another form is not found. */
function* framesIn({ start, bytes }: Table): Generator<Entry> {
  for (let offset = 0; offset + RECORD.shortest <= bytes.length; ) {
    const length = bytes.readUInt32LE(offset);
    if (length === 0) return;
    if (bytes.readUInt32LE(offset + RECORD.ciePointer) !== 0) {
      const field = offset + RECORD.pcBegin;
      yield {
        offset,
        start: start + BigInt(field + bytes.readInt32LE(field)),
        size: bytes.readUInt32LE(offset + RECORD.pcRange),
      };
    }
    offset += LENGTH_SIZE + length;
  }
}

export function knownFunctions(linked: LinkedImage): Entry[] {
  const table = readTable(linked, linked.linkage.frames);
  return table ? [...framesIn(table)] : [];
}

/** Where the function of an entry lies, unless it was dropped. */
function functionOf(placement: Placement, atom: Atom): bigint | undefined {
  const subject = subjectOf(placement, atom);
  const pointer = subject && placement.addressOf(subject);
  return pointer === undefined ? undefined : placement.sides.linked.codeAddress(pointer);
}

export function placeFrames(placement: Placement, atoms: readonly Atom[], objections: Objections): void {
  const { linked, canister } = placement.sides;
  const table = atoms.length > 0 ? readTable(linked, linked.linkage.frames) : undefined;
  if (!table) return;
  const byFunction = new Map(Array.from(framesIn(table), ({ start, offset }) => [start, offset]));
  for (const atom of atoms) {
    const back = atom.size >= RECORD.shortest ? (atom.bytes?.readUInt32LE(RECORD.ciePointer) ?? 0) : 0;
    const address = back === 0 ? undefined : functionOf(placement, atom);
    if (address === undefined) continue;
    // Where the linker took another object's copy of a function, it took that object's record too.
    if (subjectOf(placement, atom)?.atom.section.isReplaceable) continue;
    const offset = byFunction.get(address);
    const cie = canister.spotOf({ section: atom.section, offset: atom.start + RECORD.ciePointer - back })?.atom;
    if (offset === undefined || !cie) {
      objections.doubts.push({
        at: startOfAtom(atom),
        what: "describes a function for which the file's .eh_frame has no record",
      });
      continue;
    }
    placeRecord(placement, table, atom, offset, RECORD.pcBegin, objections);
    const cieOffset = offset + RECORD.ciePointer - table.bytes.readUInt32LE(offset + RECORD.ciePointer);
    if (placement.placed.get(cie)?.address === table.start + BigInt(cieOffset)) continue;
    if (placement.placed.has(cie))
      objections.doubts.push({ at: startOfAtom(atom), what: "has another CIE than its neighbours" });
    else placeRecord(placement, table, cie, cieOffset, LENGTH_SIZE, objections);
  }
}

/** The linker writes the first `own` bytes itself, and may add or take away the zeros that end a record. */
function placeRecord(
  placement: Placement,
  table: Table,
  atom: Atom,
  offset: number,
  own: number,
  objections: Objections,
): void {
  const { bytes = Buffer.alloc(0) } = atom;
  const isInTable = offset >= 0 && offset + LENGTH_SIZE <= table.bytes.length;
  const size = isInTable ? LENGTH_SIZE + table.bytes.readUInt32LE(offset) : atom.size;
  const surplus = size < atom.size ? bytes.subarray(size) : table.bytes.subarray(offset + atom.size, offset + size);
  const isPadding = size % LENGTH_SIZE === 0 && surplus.length <= MOST_PADDING && surplus.every((byte) => byte === 0);
  const to = isPadding ? Math.min(size, atom.size) : atom.size;
  placement.place(overlay(placement.sides, atom, table.start + BigInt(offset), { from: own, to }));
  if (isPadding) return;
  const actual = table.bytes.subarray(offset, offset + LENGTH_SIZE);
  objections.discrepancies.push(bytesDiscrepancy(startOfAtom(atom), bytes.subarray(0, LENGTH_SIZE), actual));
}

/** `.ARM.exidx` or `.pdata`, in the order of the functions. */
function entriesIn({ image }: LinkedImage, { start, bytes }: Table): Entry[] {
  const size = image.format === "pe" ? RUNTIME_FUNCTION_SIZE : EXIDX.size;
  return Array.from({ length: Math.floor(bytes.length / size) }, (_, index) => {
    const offset = index * size;
    const word = BigInt(bytes.readUInt32LE(offset));
    const address = image.format === "pe" ? image.base + word : start + BigInt(offset) + BigInt.asIntN(31, word);
    return { offset, start: image.format === "pe" ? address : address & ~1n };
  });
}

/** Returns the entries that the linker has merged into the one before, which says the same. */
export function placeFunctionTable(placement: Placement, atoms: readonly Atom[], { doubts }: Objections): Atom[] {
  const { linked } = placement.sides;
  const table = atoms.length > 0 ? readTable(linked, linked.linkage.functionTable) : undefined;
  if (!table) return [];
  const entries = entriesIn(linked, table);
  // GNU ld -r can leave several entries for one function.
  const byFunction = new Map<bigint, bigint[]>();
  for (const { start, offset } of entries) entryOf(byFunction, start, () => []).push(table.start + BigInt(offset));
  const merged: Atom[] = [];
  for (const atom of atoms) {
    const address = functionOf(placement, atom);
    if (address === undefined) continue;
    const best = placement.bestOf(atom, byFunction.get(address)?.slice(0, MOST_FOR_FUNCTION) ?? [], 1);
    if (best) placement.place(best.overlay);
    else if (
      repeats(
        atom,
        table,
        entries.findLast(({ start }) => start < address),
      )
    )
      merged.push(atom);
    else doubts.push({ at: startOfAtom(atom), what: "describes a function for which the file's table has no entry" });
  }
  return merged;
}

function repeats({ bytes, size, fixups }: Atom, table: Table, before: Entry | undefined): boolean {
  if (!bytes || size !== EXIDX.size || fixups.length > 1) return false;
  const how = bytes.readUInt32LE(4);
  if (!before) return how === EXIDX.cannotUnwind;
  return (how === EXIDX.cannotUnwind || how >= EXIDX.isInline) && how === table.bytes.readUInt32LE(before.offset + 4);
}
