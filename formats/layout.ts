// Decodes C structures. Each is declared as a table of fields, in the order and with the names of its specification,
// and with no implicit padding. `layout` turns such a table into a decoder for one byte order and pointer size.
import type { ByteSource } from "./source.ts";

export interface Encoding {
  readonly littleEndian: boolean;
  readonly pointerSize: number;
}

export const BIG_ENDIAN_32: Encoding = { littleEndian: false, pointerSize: 4 };
export const BIG_ENDIAN_64: Encoding = { littleEndian: false, pointerSize: 8 };
export const LITTLE_ENDIAN_32: Encoding = { littleEndian: true, pointerSize: 4 };

/**
 * A field's type: an unsigned integer of that many bytes; a pointer-sized integer, decoded as a bigint (`address`) or
 * as a number (`size`); or a NUL-padded string of 16 bytes (`name`).
 */
type Field = 1 | 2 | 4 | 8 | "address" | "size" | "name";
type Fields = Readonly<Record<string, Field>>;
type Value<F> = F extends "address" ? bigint : F extends "name" ? string : number;
export type Struct<L extends Fields> = { readonly [K in keyof L]: Value<L[K]> };

export interface Layout<L extends Fields> {
  readonly size: number;
  readonly offsets: Readonly<Record<keyof L, number>>;
  decode(bytes: Buffer, at?: number): Struct<L>;
  read(source: ByteSource, offset: number, what: string): Struct<L>;
  /** Every whole entry in `table`, which are `stride` bytes apart. */
  each(table: ByteSource, stride?: number): Generator<Struct<L>>;
}

const NAME_SIZE = 16;

function widthOf(field: Field, encoding: Encoding): number {
  if (field === "name") return NAME_SIZE;
  if (field === "address" || field === "size") return encoding.pointerSize;
  return field;
}

export function layout<const L extends Fields>(fields: L, encoding: Encoding): Layout<L> {
  let size = 0;
  const placed = Object.entries(fields).map(([name, field]) => {
    const offset = size;
    const width = widthOf(field, encoding);
    size += width;
    return { name, field, width, offset };
  });
  const decode = (bytes: Buffer, at = 0) => {
    const struct: Record<string, bigint | number | string> = {};
    for (const { name, field, width, offset } of placed) {
      if (field === "name") struct[name] = paddedString(bytes.subarray(at + offset, at + offset + width));
      else if (field === "address") struct[name] = readWord(bytes, at + offset, width, encoding);
      else struct[name] = readNumber(bytes, at + offset, width, encoding);
    }
    return struct as Struct<L>;
  };
  return {
    size,
    offsets: Object.fromEntries(placed.map(({ name, offset }) => [name, offset])) as Record<keyof L, number>,
    decode,
    read: (source, offset, what) => decode(source.read(offset, size, what)),
    *each(table, stride = size) {
      for (const { bytes } of table.chunks(stride)) {
        for (let at = 0; at < bytes.length; at += stride) yield decode(bytes, at);
      }
    },
  };
}

/** Memoises `make` for each encoding, since a scan reads the headers of very many files. */
export function perEncoding<T>(make: (encoding: Encoding) => T): (encoding: Encoding) => T {
  const made = new Map<number, T>();
  return ({ pointerSize, littleEndian }) => {
    const key = littleEndian ? pointerSize : -pointerSize;
    const known = made.get(key) ?? make({ pointerSize, littleEndian });
    made.set(key, known);
    return known;
  };
}

/** A size beyond 2^53 loses precision, and then fails its bounds check all the same. */
export function readNumber(bytes: Buffer, at: number, width: number, encoding: Encoding): number {
  if (width === 4) return encoding.littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
  if (width === 8) return Number(readWord(bytes, at, width, encoding));
  return encoding.littleEndian ? bytes.readUIntLE(at, width) : bytes.readUIntBE(at, width);
}

export function readWord(bytes: Buffer, at: number, width: number, encoding: Encoding): bigint {
  if (width !== 8) return BigInt(readNumber(bytes, at, width, encoding));
  const high = readNumber(bytes, encoding.littleEndian ? at + 4 : at, 4, encoding);
  const low = readNumber(bytes, encoding.littleEndian ? at : at + 4, 4, encoding);
  // Most words are small, and each step with a bigint makes a new one.
  return high === 0 ? BigInt(low) : (BigInt(high) << 32n) | BigInt(low);
}

export function wordBytes(value: bigint, width: number, encoding: Encoding): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, value));
  const word = bytes.subarray(0, width);
  return encoding.littleEndian ? word : word.reverse();
}

export function paddedString(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  return bytes.toString("utf8", 0, end < 0 ? bytes.length : end);
}

/** A DataView reads integers quickly even before V8 has optimised the loop, which Buffer's methods do not. */
export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

const HOST_IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/**
 * The bytes as 32-bit words, which is faster still than a DataView. They must be whole and aligned, as from `chunks`.
 */
export function wordsOf(bytes: Buffer, { littleEndian }: Pick<Encoding, "littleEndian">): Uint32Array {
  const native = littleEndian === HOST_IS_LITTLE_ENDIAN ? bytes : Buffer.from(new Uint8Array(bytes).buffer).swap32();
  return new Uint32Array(native.buffer, native.byteOffset, native.length / 4);
}

/** `count` bits of a 32-bit word, from bit `low` up. */
export function bitField(word: number, low: number, count: number): number {
  return (word >>> low) & ((1 << count) - 1);
}

export function roundUp(size: number, alignment: number): number {
  return Math.ceil(size / alignment) * alignment;
}
