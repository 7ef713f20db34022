// Decodes the three encodings of ELF relocation tables: arrays of Elf_Rel or Elf_Rela, RELR bitmaps, and Android's
// packed format. What each relocation writes is decided in relocations.ts.
import { Cursor } from "../cursor.ts";
import { readWord, viewOf, wordsOf } from "../layout.ts";
import type { RelocationSink } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import type { Elf } from "./header.ts";
import { EM } from "./machines.ts";

export interface Rel {
  /** r_offset minus the reader's `origin`. */
  readonly place: number;
  readonly type: number;
  readonly symbol: number;
  /** r_addend. Undefined for Elf_Rel, whose addend is stored at the relocated address. */
  readonly addend: bigint | undefined;
}

/** Receives the entries of a table. Like a `RelocationSink`, it is asked first whether it wants each place. */
export interface RelReader extends Omit<RelocationSink, "add"> {
  readonly origin: bigint;
  add(rel: Rel): void;
}

const R_NONE = 0;
const TWO_32 = 2 ** 32;
/** Entries are tested against the wanted range in batches of this many, so that most can be skipped together. */
const BATCH_ENTRIES = 256;

/** Reads a word as a distance from `origin`, which fits a number even where the address does not. */
function placeReader(elf: Elf, origin: bigint): (view: DataView, at: number) => number {
  const { littleEndian } = elf;
  const originLow = Number(origin & 0xffffffffn);
  if (elf.pointerSize === 4) return (view, at) => view.getUint32(at, littleEndian) - originLow;
  const originHigh = Number(origin >> 32n);
  const lowOffset = littleEndian ? 0 : 4;
  const highOffset = littleEndian ? 4 : 0;
  return (view, at) => {
    const high = view.getUint32(at + highOffset, littleEndian);
    const low = view.getUint32(at + lowOffset, littleEndian);
    return (high - originHigh) * TWO_32 + low - originLow;
  };
}

/** ELF32_R_TYPE and ELF32_R_SYM of r_info, or their 64-bit forms, from its two halves. */
function splitInfo(elf: Elf, high: number, low: number): Pick<Rel, "type" | "symbol"> {
  if (elf.pointerSize === 4) return { type: low & 0xff, symbol: low >>> 8 };
  const { machine } = elf.header;
  // MIPS64's r_info is a structure, with r_sym first and r_type in the last byte, in either byte order. SPARC V9 keeps
  // an extra addend in the upper 24 bits of the type.
  if (machine === EM.MIPS && elf.littleEndian) return { type: high >>> 24, symbol: low };
  if (machine === EM.MIPS || machine === EM.SPARCV9) return { type: low & 0xff, symbol: high };
  return { type: low, symbol: high };
}

function infoAt(elf: Elf, view: DataView, at: number): Pick<Rel, "type" | "symbol"> {
  const { pointerSize, littleEndian } = elf;
  const first = view.getUint32(at, littleEndian);
  if (pointerSize === 4) return splitInfo(elf, 0, first);
  const second = view.getUint32(at + 4, littleEndian);
  return littleEndian ? splitInfo(elf, second, first) : splitInfo(elf, first, second);
}

/** An entry is r_offset and r_info, and in RELA also r_addend. Each is as wide as a pointer. */
export function relSize(elf: Elf, withAddend: boolean): number {
  return elf.pointerSize * (withAddend ? 3 : 2);
}

/** An entry's layout in 32-bit words: how many it has, and the indexes of the low and high halves of r_offset. */
interface EntryWords {
  readonly stride: number;
  readonly low: number;
  readonly high: number;
}

function entryWords(elf: Elf, entrySize: number): EntryWords {
  const stride = entrySize / 4;
  if (elf.pointerSize === 4) return { stride, low: 0, high: 0 };
  return elf.littleEndian ? { stride, low: 0, high: 1 } : { stride, low: 1, high: 0 };
}

/**
 * Among the entries from byte `start` to byte `end`, the byte offsets of those with the lowest and highest r_offset.
 * For speed it compares only the low halves, and so returns undefined if the high halves differ.
 */
function findOffsetBounds(words: Uint32Array, start: number, end: number, { stride, low, high }: EntryWords) {
  const from = start / 4;
  const to = end / 4;
  const sharedHigh = words[from + high];
  let min = TWO_32;
  let minAt = 0;
  let max = -1;
  let maxAt = 0;
  for (let at = from; at < to; at += stride) {
    if (high !== low && words[at + high] !== sharedHigh) return undefined;
    const word = words[at + low] as number;
    if (word < min) {
      min = word;
      minAt = at;
    }
    if (word > max) {
      max = word;
      maxAt = at;
    }
  }
  return { lowest: 4 * minAt, highest: 4 * maxAt };
}

export function readRel(elf: Elf, table: ByteSource, withAddend: boolean, reader: RelReader): void {
  const word = elf.pointerSize;
  const entrySize = relSize(elf, withAddend);
  const batchSize = BATCH_ENTRIES * entrySize;
  const entry = entryWords(elf, entrySize);
  const placeAt = placeReader(elf, reader.origin);
  for (const { bytes } of table.chunks(entrySize)) {
    const view = viewOf(bytes);
    const words = wordsOf(bytes, elf);
    for (let start = 0; start < bytes.length; start += batchSize) {
      const end = Math.min(start + batchSize, bytes.length);
      const bounds = findOffsetBounds(words, start, end, entry);
      if (bounds && !reader.wantsAny(placeAt(view, bounds.lowest), placeAt(view, bounds.highest))) continue;
      for (let at = start; at < end; at += entrySize) {
        const place = placeAt(view, at);
        if (!reader.wants(place)) continue;
        const { type, symbol } = infoAt(elf, view, at + word);
        const addend = withAddend ? readWord(bytes, at + 2 * word, word, elf) : undefined;
        if (type !== R_NONE) reader.add({ place, type, symbol, addend });
      }
    }
  }
}

/**
 * Decodes RELR, which lists only relative relocations. An even word is the address of one. An odd word is a bitmap:
 * from bit 1 up, each bit says whether the next pointer-sized word is relocated too.
 */
export function readRelr(elf: Elf, table: ByteSource, origin: bigint, visit: (place: number) => void): void {
  const { pointerSize: word, littleEndian } = elf;
  const placeAt = placeReader(elf, origin);
  const isBitSet = (view: DataView, at: number, bit: number) => {
    const significance = bit >> 3;
    const byte = view.getUint8(at + (littleEndian ? significance : word - 1 - significance));
    return (byte & (1 << (bit & 7))) !== 0;
  };
  let next = 0;
  for (const { bytes } of table.chunks(word)) {
    const view = viewOf(bytes);
    for (let at = 0; at < bytes.length; at += word) {
      const isBitmap = isBitSet(view, at, 0);
      if (!isBitmap) {
        next = placeAt(view, at);
        visit(next);
        next += word;
        continue;
      }
      for (let bit = 1; bit < 8 * word; bit++) {
        if (isBitSet(view, at, bit)) visit(next);
        next += word;
      }
    }
  }
}

const PACKED_MAGIC = "APS2";
/** Bionic's RELOCATION_GROUPED_BY_…_FLAG and RELOCATION_GROUP_HAS_ADDEND_FLAG. */
const GROUP = { BY_INFO: 1, BY_OFFSET_DELTA: 2, BY_ADDEND: 4, HAS_ADDEND: 8 } as const;

/**
 * Decodes Android's packed format (APS2), a stream of SLEB128 numbers: the number of entries, the initial r_offset, and
 * then groups. A group has a size, flags, the fields that its entries share, and then each entry's other fields.
 * Offsets and addends are deltas. An entry that shares every field takes no bytes, so the count is capped by the file's
 * size.
 */
export function readPacked(elf: Elf, table: ByteSource, withAddend: boolean, reader: RelReader): void {
  const cursor = new Cursor(table, "the Android packed relocation table");
  if (table.peek(0, PACKED_MAGIC.length).toString("latin1") !== PACKED_MAGIC) {
    throw cursor.fail(`does not begin ${PACKED_MAGIC}`);
  }
  cursor.position = PACKED_MAGIC.length;
  const bits = 8 * elf.pointerSize;
  let left = Number(cursor.signed());
  if (left < 0 || left > elf.source.size) throw cursor.fail(`claims ${left} entries`);
  let offset = cursor.signed();
  let info = 0n;
  let addend = 0n;
  while (left > 0) {
    const count = Number(cursor.signed());
    if (count <= 0 || count > left) throw cursor.fail(`has a group of ${count} entries when ${left} are left`);
    const flags = Number(cursor.signed());
    const sharesInfo = (flags & GROUP.BY_INFO) !== 0;
    const sharesAddend = (flags & GROUP.BY_ADDEND) !== 0;
    const hasAddend = (flags & GROUP.HAS_ADDEND) !== 0;
    const sharedDelta = flags & GROUP.BY_OFFSET_DELTA ? cursor.signed() : undefined;
    if (sharesInfo) info = cursor.signed();
    if (hasAddend && sharesAddend) addend += cursor.signed();
    if (!hasAddend) addend = 0n;

    for (let index = 0; index < count; index++) {
      const delta = sharedDelta ?? cursor.signed();
      offset = BigInt.asUintN(bits, offset + delta);
      if (!sharesInfo) info = cursor.signed();
      if (hasAddend && !sharesAddend) addend += cursor.signed();
      const place = Number(offset - reader.origin);
      if (!reader.wants(place)) continue;
      const { type, symbol } = splitInfo(
        elf,
        Number(BigInt.asUintN(32, info >> 32n)),
        Number(BigInt.asUintN(32, info)),
      );
      if (type !== R_NONE) reader.add({ place, type, symbol, addend: withAddend ? addend : undefined });
    }
    left -= count;
  }
}
