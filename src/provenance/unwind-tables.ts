// Locates the canister's unwind information: the records of `.eh_frame`, and the entries of `.ARM.exidx` and `.pdata`.
//
// These can name a personality routine or an exception handler, so an altered one could run other code. A linker does
// not copy them as a block. It removes the entries of dropped functions, shares identical CIEs, sorts the index tables
// and merges equal neighbours in `.ARM.exidx`. So each entry is looked up by the address of its function, and compared
// there. If a placed function's entry is missing, the verdict is `undetermined`. If the image has no such table at all,
// the entries count as dropped.
import type { Span } from "../../formats/image.ts";
import { memorySource } from "../../formats/memory.ts";
import { type Atom, startOfAtom } from "./atoms.ts";
import { getOrInsert } from "./collections.ts";
import { compareAtom } from "./compare-atom.ts";
import { functionOfEntry } from "./expected-target.ts";
import { bytesDifference, type ProofFailures } from "./failures.ts";
import type { LinkedImage } from "./linked-image.ts";
import type { Placement } from "./placement.ts";

/**
 * Offsets in an FDE (frame description entry), which follow its length. `ciePointer` is the distance back from that
 * field to the FDE's CIE (common information entry). A CIE has zero there.
 */
const FDE = { ciePointer: 4, pcBegin: 8, pcRange: 12, minSize: 16 } as const;
const LENGTH_SIZE = 4;
const MAX_RECORD_PADDING = 4;
/** An `.ARM.exidx` entry is two words. The second is EXIDX_CANTUNWIND, inline unwind opcodes, or a pointer to them. */
const EXIDX = { size: 8, cantUnwind: 1, inlineBit: 0x80000000 } as const;
/** An entry of x64's `.pdata`. */
const RUNTIME_FUNCTION_SIZE = 12;
const MAX_ENTRIES_PER_FUNCTION = 256;

interface UnwindTable {
  readonly start: bigint;
  readonly bytes: Buffer;
}

/** The entry at `offset` in its table, which describes the code at the address `start`. */
export interface UnwindEntry {
  readonly offset: number;
  readonly start: bigint;
  readonly size?: number;
}

function readUnwindTable({ image }: LinkedImage, span: Span | undefined): UnwindTable | undefined {
  const source = span && memorySource(image, span);
  return span && source?.size ? { start: span.start, bytes: source.read(0, source.size) } : undefined;
}

/** Assumes the encoding that assemblers use, `DW_EH_PE_pcrel | DW_EH_PE_sdata4`. An FDE with another is not found. */
function* fdesIn({ start, bytes }: UnwindTable): Generator<UnwindEntry> {
  for (let offset = 0; offset + FDE.minSize <= bytes.length; ) {
    const length = bytes.readUInt32LE(offset);
    if (length === 0) return;
    if (bytes.readUInt32LE(offset + FDE.ciePointer) !== 0) {
      const pcBegin = offset + FDE.pcBegin;
      yield {
        offset,
        start: start + BigInt(pcBegin + bytes.readInt32LE(pcBegin)),
        size: bytes.readUInt32LE(offset + FDE.pcRange),
      };
    }
    offset += LENGTH_SIZE + length;
  }
}

export function functionsInEhFrame(linked: LinkedImage): UnwindEntry[] {
  const table = readUnwindTable(linked, linked.linkage.frames);
  return table ? [...fdesIn(table)] : [];
}

/** The address of the function that one of the canister's entries describes. Undefined if that is not placed. */
function functionAddress(placement: Placement, entry: Atom): bigint | undefined {
  const { canister, linked } = placement;
  const location = functionOfEntry(canister, linked.cpu, entry);
  const pointer = location && placement.addressOf(location);
  return pointer === undefined ? undefined : linked.codeAddress(pointer);
}

/** Places the FDE of each placed function, and the CIE that the image's FDE points to. */
export function placeEhFrameRecords(placement: Placement, records: readonly Atom[], failures: ProofFailures): void {
  const { linked, canister } = placement;
  const table = records.length > 0 ? readUnwindTable(linked, linked.linkage.frames) : undefined;
  if (!table) return;
  const offsetByFunction = new Map(Array.from(fdesIn(table), ({ start, offset }) => [start, offset]));
  for (const record of records) {
    const ciePointer = record.size >= FDE.minSize ? (record.bytes?.readUInt32LE(FDE.ciePointer) ?? 0) : 0;
    const address = ciePointer === 0 ? undefined : functionAddress(placement, record);
    if (address === undefined) continue;
    // If the linker chose another object's copy of a COMDAT function, it took that object's FDE too.
    if (functionOfEntry(canister, linked.cpu, record)?.atom.section.isReplaceable) continue;
    const at = startOfAtom(record);
    const offset = offsetByFunction.get(address);
    const cie = canister.locationOf({
      section: record.section,
      offset: record.start + FDE.ciePointer - ciePointer,
    })?.atom;
    if (offset === undefined || !cie) {
      failures.uncertainties.push({ at, message: "describes a function for which the file's .eh_frame has no record" });
      continue;
    }
    placeRecord(placement, table, record, offset, FDE.pcBegin, failures);
    const cieOffset = offset + FDE.ciePointer - table.bytes.readUInt32LE(offset + FDE.ciePointer);
    const placedCie = placement.placed.get(cie);
    if (!placedCie) placeRecord(placement, table, cie, cieOffset, LENGTH_SIZE, failures);
    else if (placedCie.address !== table.start + BigInt(cieOffset)) {
      const message = "is an unwind record that shares its CIE with others in the canister, but not in the file";
      failures.uncertainties.push({ at, message });
    }
  }
}

/**
 * Places a CIE or an FDE at `offset` in the table. The linker rewrites the first `headerSize` bytes: the length, and an
 * FDE's CIE pointer. The length may differ from the canister's only by zeros (`DW_CFA_nop`) that pad the record's end.
 */
function placeRecord(
  placement: Placement,
  table: UnwindTable,
  record: Atom,
  offset: number,
  headerSize: number,
  { differences }: ProofFailures,
): void {
  const { bytes = Buffer.alloc(0) } = record;
  const isInTable = offset >= 0 && offset + LENGTH_SIZE <= table.bytes.length;
  const size = isInTable ? LENGTH_SIZE + table.bytes.readUInt32LE(offset) : record.size;
  const excess = size < record.size ? bytes.subarray(size) : table.bytes.subarray(offset + record.size, offset + size);
  const isOnlyPadding =
    size % LENGTH_SIZE === 0 && excess.length <= MAX_RECORD_PADDING && excess.every((byte) => byte === 0);
  const to = isOnlyPadding ? Math.min(size, record.size) : record.size;
  placement.place(compareAtom(placement.inputs, record, table.start + BigInt(offset), { from: headerSize, to }));
  if (isOnlyPadding) return;
  const actualLength = table.bytes.subarray(offset, offset + LENGTH_SIZE);
  differences.push(bytesDifference(startOfAtom(record), bytes.subarray(0, LENGTH_SIZE), actualLength));
}

/** An entry begins with its function's address: relative to the image base in PE, and as a PREL31 offset on ARM. */
function indexEntriesIn({ image }: LinkedImage, { start, bytes }: UnwindTable): UnwindEntry[] {
  const size = image.format === "pe" ? RUNTIME_FUNCTION_SIZE : EXIDX.size;
  return Array.from({ length: Math.floor(bytes.length / size) }, (_, index) => {
    const offset = index * size;
    const word = BigInt(bytes.readUInt32LE(offset));
    if (image.format === "pe") return { offset, start: image.base + word };
    return { offset, start: (start + BigInt(offset) + BigInt.asIntN(31, word)) & ~1n };
  });
}

/**
 * Places the `.ARM.exidx` or `.pdata` entry of each placed function. Returns those that the linker has left out because
 * the preceding entry says the same.
 */
export function placeUnwindIndex(placement: Placement, atoms: readonly Atom[], failures: ProofFailures): Atom[] {
  const { linked } = placement;
  const table = atoms.length > 0 ? readUnwindTable(linked, linked.linkage.functionTable) : undefined;
  if (!table) return [];
  const entries = indexEntriesIn(linked, table);
  // GNU ld -r can leave several entries for one function.
  const byFunction = new Map<bigint, bigint[]>();
  for (const { start, offset } of entries) getOrInsert(byFunction, start, () => []).push(table.start + BigInt(offset));
  const merged: Atom[] = [];
  for (const atom of atoms) {
    const address = functionAddress(placement, atom);
    if (address === undefined) continue;
    const addresses = byFunction.get(address)?.slice(0, MAX_ENTRIES_PER_FUNCTION) ?? [];
    const best = placement.bestCandidate(atom, addresses, "bytes-and-targets");
    if (best) {
      placement.place(best.comparison);
      continue;
    }
    const preceding = entries.findLast(({ start }) => start < address);
    if (isCoveredBy(atom, table, preceding)) merged.push(atom);
    else {
      const message = "describes a function for which the file's unwind table has no entry";
      failures.uncertainties.push({ at: startOfAtom(atom), message });
    }
  }
  return merged;
}

/**
 * An `.ARM.exidx` entry applies up to the next entry's address, so one that repeats its predecessor can be left out,
 * unless it points into `.ARM.extab`. Code before the first entry cannot be unwound.
 */
function isCoveredBy({ bytes, size, fixups }: Atom, table: UnwindTable, preceding: UnwindEntry | undefined): boolean {
  if (!bytes || size !== EXIDX.size || fixups.length > 1) return false;
  const unwindWord = bytes.readUInt32LE(4);
  if (!preceding) return unwindWord === EXIDX.cantUnwind;
  const isSelfContained = unwindWord === EXIDX.cantUnwind || unwindWord >= EXIDX.inlineBit;
  return isSelfContained && unwindWord === table.bytes.readUInt32LE(preceding.offset + 4);
}

/**
 * Makes a test of whether the canister has an unwind entry for an atom, which the image would lack if it were there.
 */
export function missingUnwindEntryTest({ canister, linked }: Placement): (atom: Atom, address: bigint) => boolean {
  const [frames, index] = [linked.linkage.frames, linked.linkage.functionTable].map((span) =>
    readUnwindTable(linked, span),
  );
  const described = new Set(frames ? Array.from(fdesIn(frames), ({ start }) => start) : []);
  const indexed = index ? indexEntriesIn(linked, index) : [];
  const entriesByFunction = new Map<Atom, { entry: Atom; offset: number }>();
  for (const entry of canister.atoms) {
    const isEntry = entry.section.role === "frames" || entry.section.role === "function-table";
    const location = isEntry ? functionOfEntry(canister, linked.cpu, entry) : undefined;
    if (location) entriesByFunction.set(location.atom, { entry, offset: location.offset });
  }
  return (atom, address) => {
    const { entry, offset = 0 } = entriesByFunction.get(atom) ?? {};
    const start = linked.codeAddress(address + BigInt(offset));
    if (entry?.section.role === "frames") return frames !== undefined && !described.has(start);
    if (!entry || !index) return false;
    const nearest = indexed.findLast((each) => each.start <= start);
    return nearest?.start !== start && !isCoveredBy(entry, index, nearest);
  };
}
