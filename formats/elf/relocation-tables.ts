// The encodings of relocation tables: REL and RELA, RELR, and Android's packed form.
import { Cursor } from "../cursor.ts";
import { readWord, viewOf, wordsOf } from "../layout.ts";
import type { RelocationSink } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import type { Elf } from "./header.ts";
import { EM } from "./machines.ts";

export interface Rel {
  /** r_offset, less the origin. */
  readonly place: number;
  readonly type: number;
  readonly symbol: number;
  /** Undefined where the addend is the word in the file. */
  readonly addend: bigint | undefined;
}

export interface RelReader extends Omit<RelocationSink, "add"> {
  readonly origin: bigint;
  add(rel: Rel): void;
}

const R_NONE = 0;
const TWO_32 = 2 ** 32;
/** How many entries are offered, and mostly passed over, at once. */
const RUN_ENTRIES = 256;

/** Reads a word as a distance from `origin`, which fits a number even where the address does not. */
function placeReader(elf: Elf, origin: bigint): (view: DataView, at: number) => number {
  const { littleEndian } = elf;
  const originLow = Number(origin & 0xffffffffn);
  if (elf.pointerSize === 4) return (view, at) => view.getUint32(at, littleEndian) - originLow;
  const originHigh = Number(origin >> 32n);
  const [low, high] = littleEndian ? [0, 4] : [4, 0];
  return (view, at) =>
    (view.getUint32(at + high, littleEndian) - originHigh) * TWO_32 +
    view.getUint32(at + low, littleEndian) -
    originLow;
}

function splitInfo(elf: Elf, info: bigint): { type: number; symbol: number } {
  if (elf.pointerSize === 4) return { type: Number(info & 0xffn), symbol: Number(info >> 8n) };
  const [high, low] = [Number(info >> 32n), Number(info & 0xffffffffn)];
  const { machine } = elf.header;
  // MIPS64 keeps the symbol first and the type last in either byte order. SPARC keeps data above the type.
  if (machine === EM.MIPS && elf.littleEndian) return { type: high >>> 24, symbol: low };
  return { type: machine === EM.MIPS || machine === EM.SPARCV9 ? low & 0xff : low, symbol: high };
}

export function relSize(elf: Elf, withAddend: boolean): number {
  return elf.pointerSize * (withAddend ? 3 : 2);
}

/** Where the entries with the lowest and the highest place are, from `from` up to `to`, if their high words agree. */
function extremes(words: Uint32Array, from: number, to: number, stride: number, low: number, high: number): number[] {
  const top = words[from + high];
  let [lowest, highest, least, most] = [0, 0, TWO_32, -1];
  for (let at = from; at < to; at += stride) {
    const word = words[at + low] as number;
    if (high !== low && words[at + high] !== top) return [];
    if (word < least) {
      least = word;
      lowest = at;
    }
    if (word > most) {
      most = word;
      highest = at;
    }
  }
  return [4 * lowest, 4 * highest];
}

export function readRel(elf: Elf, table: ByteSource, withAddend: boolean, reader: RelReader): void {
  const word = elf.pointerSize;
  const entrySize = relSize(elf, withAddend);
  const [low, high] = word === 4 ? [0, 0] : elf.littleEndian ? [0, 1] : [1, 0];
  const placeAt = placeReader(elf, reader.origin);
  for (const { bytes } of table.chunks(entrySize)) {
    const [view, words] = [viewOf(bytes), wordsOf(bytes, elf)];
    for (let start = 0; start < bytes.length; start += RUN_ENTRIES * entrySize) {
      const end = Math.min(start + RUN_ENTRIES * entrySize, bytes.length);
      const ends = extremes(words, start / 4, end / 4, entrySize / 4, low, high);
      if (ends.length > 0 && !reader.wantsAny(placeAt(view, ends[0] ?? 0), placeAt(view, ends[1] ?? 0))) continue;
      for (let at = start; at < end; at += entrySize) {
        const place = placeAt(view, at);
        if (!reader.wants(place)) continue;
        const { type, symbol } = splitInfo(elf, readWord(bytes, at + word, word, elf));
        const addend = withAddend ? readWord(bytes, at + 2 * word, word, elf) : undefined;
        if (type !== R_NONE) reader.add({ place, type, symbol, addend });
      }
    }
  }
}

/** An even word is a place. An odd one is a bitmap of the words that follow the last place. */
export function readRelr(elf: Elf, table: ByteSource, origin: bigint, visit: (place: number) => void): void {
  const { pointerSize: word, littleEndian } = elf;
  const placeAt = placeReader(elf, origin);
  let next = 0;
  for (const { bytes } of table.chunks(word)) {
    const view = viewOf(bytes);
    for (let at = 0; at < bytes.length; at += word) {
      const byteAt = (index: number) => view.getUint8(at + (littleEndian ? index : word - 1 - index));
      if ((byteAt(0) & 1) === 0) {
        next = placeAt(view, at);
        visit(next);
        next += word;
        continue;
      }
      for (let bit = 1; bit < 8 * word; bit++, next += word) if ((byteAt(bit >> 3) >> (bit & 7)) & 1) visit(next);
    }
  }
}

const PACKED_MAGIC = "APS2";
const GROUP = { BY_INFO: 1, BY_OFFSET_DELTA: 2, BY_ADDEND: 4, HAS_ADDEND: 8 } as const;

/** Groups of signed LEB128 deltas. What a group shares is given once, so an entry may take no bytes at all. */
export function readPacked(elf: Elf, table: ByteSource, withAddend: boolean, reader: RelReader): void {
  const cursor = new Cursor(table, "the Android packed relocation table");
  if (table.peek(0, PACKED_MAGIC.length).toString("latin1") !== PACKED_MAGIC)
    throw cursor.fail(`does not begin ${PACKED_MAGIC}`);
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
    const delta = flags & GROUP.BY_OFFSET_DELTA ? cursor.signed() : undefined;
    if (flags & GROUP.BY_INFO) info = cursor.signed();
    if (!(flags & GROUP.HAS_ADDEND)) addend = 0n;
    else if (flags & GROUP.BY_ADDEND) addend += cursor.signed();
    for (let index = 0; index < count; index++) {
      offset = BigInt.asUintN(bits, offset + (delta ?? cursor.signed()));
      if (!(flags & GROUP.BY_INFO)) info = cursor.signed();
      if (flags & GROUP.HAS_ADDEND && !(flags & GROUP.BY_ADDEND)) addend += cursor.signed();
      const place = Number(offset - reader.origin);
      if (!reader.wants(place)) continue;
      const { type, symbol } = splitInfo(elf, BigInt.asUintN(bits, info));
      if (type !== R_NONE) reader.add({ place, type, symbol, addend: withAddend ? addend : undefined });
    }
    left -= count;
  }
}
