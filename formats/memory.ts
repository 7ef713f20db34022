// Translates addresses to the file's bytes, as the loader maps them. No relocation is applied here: see
// loaded-memory.ts.
import { type Area, locate } from "./areas.ts";
import type { Memory, Segment, Span } from "./image.ts";
import { readWord } from "./layout.ts";
import { ByteSource } from "./source.ts";

/** A contiguous range of memory that comes from the file at `offset`, or is zero fill if `offset` is undefined. */
export interface Piece {
  readonly address: bigint;
  readonly size: number;
  readonly offset: number | undefined;
  readonly segment: Segment;
}

/**
 * How much larger than the file a span may be. No real one has more zero fill, and a forged one could take hours to
 * hash.
 */
const MAX_ZERO_FILL = 16 * 1024 * 1024;

export function spanOf(area: Area): Span {
  return { start: area.address, end: area.address + BigInt(area.size) };
}

export function contains(span: Span, address: bigint): boolean {
  return address >= span.start && address < span.end;
}

export function overlaps(a: Span, b: Span): boolean {
  return a.start < b.end && b.start < a.end;
}

export function sizeOf(span: Span): number {
  return Number(span.end - span.start);
}

export function byAddress(a: { readonly address: bigint }, b: { readonly address: bigint }): number {
  return Number(a.address - b.address);
}

/** Where segments overlap the last one wins, because the loader maps it over the earlier ones. */
export function segmentAt(memory: Memory, address: bigint): Segment | undefined {
  return locate(memory.segments, address).area;
}

/** Splits a span wherever the source of its bytes changes. Undefined if any part of it is not mapped. */
export function piecesOf(memory: Memory, span: Span): Piece[] | undefined {
  if (span.end < span.start || sizeOf(span) > memory.source.size + MAX_ZERO_FILL) return undefined;
  const pieces: Piece[] = [];
  for (let address = span.start; address < span.end; ) {
    const { area, until = span.end } = locate(memory.segments, address);
    const segment = area ?? locate(memory.pagePadding, address).area;
    if (!segment) return undefined;
    const delta = Number(address - segment.address);
    const inFile = delta < segment.fileSize;
    const left = (inFile ? segment.fileSize : segment.size) - delta;
    const size = Math.min(Number(span.end - address), Number(until - address), left);
    if (size <= 0) return undefined;
    pieces.push({ address, size, offset: inFile ? segment.offset + delta : undefined, segment });
    address += BigInt(size);
  }
  return pieces;
}

/** The file offset of an address. Undefined unless all `size` bytes are in the file, in one piece. */
export function offsetOf(memory: Memory, address: bigint, size = 1): number | undefined {
  const offset = offsetInSegment(memory, address, size);
  if (offset !== undefined) return offset;
  const pieces = piecesOf(memory, spanOf({ address, size }));
  return pieces?.length === 1 ? pieces[0]?.offset : undefined;
}

/** The fast path, which builds no pieces: all the bytes lie in the file-backed part of one segment. */
function offsetInSegment(memory: Memory, address: bigint, size: number): number | undefined {
  const { area, until } = locate(memory.segments, address);
  if (!area || until === undefined || size <= 0) return undefined;
  const delta = Number(address - area.address);
  return delta + size <= area.fileSize && size <= Number(until - address) ? area.offset + delta : undefined;
}

/** A span of memory before relocation, to be read in parts. */
export function memorySource(memory: Memory, span: Span): ByteSource | undefined {
  const pieces = piecesOf(memory, span);
  if (!pieces) return undefined;
  const [first] = pieces;
  if (pieces.length === 1 && first?.offset !== undefined) return memory.source.slice(first.offset, first.size);
  const sources = pieces.map(({ offset, size }) => (offset === undefined ? size : memory.source.slice(offset, size)));
  return ByteSource.join(sources);
}

/** Memory before relocation. */
export function readMemory(memory: Memory, address: bigint, size: number): Buffer | undefined {
  const offset = offsetInSegment(memory, address, size);
  if (offset !== undefined) return memory.source.read(offset, size);
  return memorySource(memory, spanOf({ address, size }))?.read(0, size);
}

/** An unsigned integer of `size` bytes as the file stores it, before relocation. */
export function readStoredWord(memory: Memory, address: bigint, size: number): bigint | undefined {
  const bytes = readMemory(memory, address, size);
  return bytes && readWord(bytes, 0, size, memory);
}

/** The file's bytes from `address` to the end of its segment: the limit for a table that states no size. */
export function restOfSegment(memory: Memory, address: bigint): ByteSource | undefined {
  const segment = segmentAt(memory, address);
  if (!segment) return undefined;
  const delta = Number(address - segment.address);
  if (delta >= segment.fileSize) return undefined;
  return memory.source.slice(segment.offset + delta, segment.fileSize - delta);
}

/**
 * The file's bytes for each wanted segment, clipped to `window`. Forged segments can map the same bytes many times, so
 * a segment is skipped if it would take the total past twice the file's size.
 */
export function* segmentContents(
  memory: Memory,
  wanted: (segment: Segment) => boolean,
  window?: Span,
): Generator<{ address: bigint; contents: ByteSource }> {
  let budget = 2 * memory.source.size;
  for (const segment of memory.segments.filter(wanted)) {
    const start = window ? Math.max(Number(window.start - segment.address), 0) : 0;
    const end = window ? Math.min(Number(window.end - segment.address), segment.fileSize) : segment.fileSize;
    const size = end - start;
    if (size <= 0 || size > budget) continue;
    budget -= size;
    yield { address: segment.address + BigInt(start), contents: memory.source.slice(segment.offset + start, size) };
  }
}

/** Where `needles` occur in memory. `bytes` starts at the match, and is valid only until the next result is taken. */
export function* searchMemory(
  memory: Memory,
  needles: readonly Buffer[],
  wanted: (segment: Segment) => boolean = () => true,
  window?: Span,
): Generator<{ address: bigint; bytes: Buffer }> {
  for (const { address, contents } of segmentContents(memory, wanted, window)) {
    for (const { offset, bytes } of contents.search(needles)) yield { address: address + BigInt(offset), bytes };
  }
}
