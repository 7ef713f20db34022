// For tables whose entries have no fixed size, and so can only be read from one to the next.
import { FormatError, hex } from "./format-error.ts";
import type { ByteSource } from "./source.ts";

const WINDOW_SIZE = 16 * 1024;
/** Each byte of a LEB128 number holds 7 bits of it, lowest first. */
const LEB_BITS = 7;
const LEB_MORE = 0x80;
const LEB_SIGN = 0x40;
const LEB_MAX_BYTES = 10;
export const MAX_STRING_LENGTH = 4096;

/** Reads a stream of bytes, LEB128 numbers and strings, a window at a time. */
export class Cursor {
  position = 0;
  readonly #source: ByteSource;
  readonly #what: string;
  #window: Buffer = Buffer.alloc(0);
  #windowStart = 0;

  constructor(source: ByteSource, what: string) {
    this.#source = source;
    this.#what = what;
  }

  get done(): boolean {
    return this.position >= this.#source.size;
  }

  fail(problem: string): FormatError {
    return new FormatError(`${this.#what} ${problem}, at offset ${hex(this.#source.origin + this.position)}`);
  }

  byte(): number {
    let value = this.#window[this.position - this.#windowStart];
    if (value === undefined) {
      this.#windowStart = this.position;
      this.#window = this.#source.peek(this.position, WINDOW_SIZE);
      value = this.#window[0];
      if (value === undefined) throw this.fail("ends too early");
    }
    this.position++;
    return value;
  }

  /** A ULEB128 number. */
  unsigned(): bigint {
    return BigInt.asUintN(64, this.#leb(false));
  }

  /** An SLEB128 number. */
  signed(): bigint {
    return BigInt.asIntN(64, this.#leb(true));
  }

  /** A ULEB128 number that is a count, an index or an offset, and so needs no bigint. */
  count(): number {
    return Number(this.unsigned());
  }

  /** A NUL-terminated string. The cursor moves past all of it, but the result is cut at `MAX_STRING_LENGTH` bytes. */
  string(): string {
    const bytes = [];
    for (let byte = this.byte(); byte !== 0; byte = this.byte()) {
      if (bytes.length < MAX_STRING_LENGTH) bytes.push(byte);
    }
    return Buffer.from(bytes).toString();
  }

  #leb(signed: boolean): bigint {
    let value = 0n;
    for (let index = 0; index < LEB_MAX_BYTES; index++) {
      const byte = this.byte();
      value |= BigInt(byte & ~LEB_MORE) << BigInt(LEB_BITS * index);
      if (byte & LEB_MORE) continue;
      const isNegative = signed && (byte & LEB_SIGN) !== 0;
      return isNegative ? BigInt.asIntN(LEB_BITS * (index + 1), value) : value;
    }
    throw this.fail("holds a number of more than 64 bits");
  }
}
