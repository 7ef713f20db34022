// `ByteSource` gives random access to a file, a buffer or a part of either. Every read of a binary goes through it and
// is bounds-checked, so no offset or size in a header can lead a reader outside its file.
import { readSync } from "node:fs";
import { FormatError, hex } from "./format-error.ts";

const CHUNK_SIZE = 256 * 1024;
/** How much `search` shows of each match, and so the longest needle. */
const MATCH_SIZE = 128;
export const MAX_NAME_LENGTH = 1024;
const TYPICAL_NAME_LENGTH = 64;

/**
 * Each cached page includes the first `overlap` bytes of the next, so that a read of up to that length needs one page.
 */
const PAGE_CACHE = { size: 4096, overlap: MAX_NAME_LENGTH, maxPages: 256 } as const;
/** Most files in a folder scan need fewer reads than this, and caching would only slow them down. */
const READS_BEFORE_CACHING = 64;

const READ_AHEAD_SIZE = 256 * 1024;

/**
 * A pool of the buffers that `chunks` has finished with. A scan of many files would otherwise allocate one per pass.
 */
const bufferPool: Buffer[] = [];

/** Fills all of `target` with the bytes at `position`, which includes the source's `origin`. */
type Fill = (target: Buffer, position: number) => void;

/** Bytes to write at an offset in a source. */
export interface Edit {
  readonly what: string;
  readonly offset: number;
  readonly bytes: Buffer;
}

export class ByteSource {
  readonly size: number;
  /** Where this source begins in the one that it was sliced from, through any number of slices. */
  readonly origin: number;
  readonly #fill: Fill;

  constructor(size: number, fill: Fill, origin = 0) {
    this.size = size;
    this.#fill = fill;
    this.origin = origin;
  }

  /** Sources one after another. A number stands for that many zeros. */
  static join(parts: readonly (ByteSource | number)[]): ByteSource {
    const sizeOf = (part: ByteSource | number) => (typeof part === "number" ? part : part.size);
    const size = parts.reduce<number>((sum, part) => sum + sizeOf(part), 0);
    return new ByteSource(size, (target, position) => {
      // Where each part starts, counted from the start of `target`.
      let start = -position;
      for (const part of parts) {
        const from = Math.max(start, 0);
        const to = Math.min(start + sizeOf(part), target.length);
        if (from < to) {
          if (typeof part === "number") target.fill(0, from, to);
          else part.#fill(target.subarray(from, to), part.origin + from - start);
        }
        start += sizeOf(part);
      }
    });
  }

  /** Whether these bytes lie inside the source. */
  holds(offset: number, length: number): boolean {
    return offset >= 0 && length >= 0 && offset + length <= this.size;
  }

  /** Throws unless these bytes lie inside the source. `what` names them in the message. */
  check(offset: number, length: number, what: string): void {
    if (this.holds(offset, length)) return;
    throw new FormatError(
      `${what} needs ${length} bytes at offset ${hex(offset)}, but the data ends at ${hex(this.size)}`,
    );
  }

  read(offset: number, length: number, what = "a field"): Buffer {
    this.check(offset, length, what);
    const bytes = Buffer.allocUnsafe(length);
    this.#fill(bytes, this.origin + offset);
    return bytes;
  }

  /** Like `read`, but returns fewer bytes instead of throwing if the source ends first. */
  peek(offset: number, length: number): Buffer {
    return offset >= this.size ? Buffer.alloc(0) : this.read(offset, Math.min(length, this.size - offset));
  }

  /** The string at `offset`, up to its NUL. */
  string(offset: number): string {
    const first = this.peek(offset, TYPICAL_NAME_LENGTH);
    const bytes = first.includes(0) ? first : this.peek(offset, MAX_NAME_LENGTH);
    const end = bytes.indexOf(0);
    return bytes.toString("utf8", 0, end < 0 ? bytes.length : end);
  }

  slice(offset: number, length: number, what = "a part of the file"): ByteSource {
    this.check(offset, length, what);
    return new ByteSource(length, this.#fill, this.origin + offset);
  }

  /**
   * The whole source in chunks that hold a whole number of `unit`s, each including the first `overlap` bytes of the
   * next. The chunks share one buffer to keep memory use constant, so finish with each before taking the next.
   */
  *chunks(unit = 1, overlap = 0): Generator<{ bytes: Buffer; offset: number }> {
    const step = Math.max(unit, CHUNK_SIZE - (CHUNK_SIZE % unit));
    const size = this.size - (this.size % unit);
    const length = Math.min(step + overlap, size);
    const buffer = bufferPool.pop() ?? Buffer.allocUnsafeSlow(CHUNK_SIZE * 2);
    const storage = length <= buffer.length ? buffer : Buffer.allocUnsafeSlow(length);
    try {
      for (let offset = 0; offset < size; offset += step) {
        const bytes = storage.subarray(0, Math.min(length, size - offset));
        this.#fill(bytes, this.origin + offset);
        yield { bytes, offset };
      }
    } finally {
      bufferPool.push(buffer);
    }
  }

  /** Every place where one of `needles` occurs, in one pass, with the bytes from there on. */
  *search(needles: readonly Buffer[]): Generator<{ offset: number; bytes: Buffer }> {
    for (const { bytes, offset } of this.chunks(1, MATCH_SIZE)) {
      for (const needle of needles) {
        // A match that starts in the overlap belongs to the next chunk.
        for (let at = bytes.indexOf(needle); at >= 0 && at < CHUNK_SIZE; at = bytes.indexOf(needle, at + 1)) {
          yield { offset: offset + at, bytes: bytes.subarray(at, at + MATCH_SIZE) };
        }
      }
    }
  }

  /**
   * The same bytes through a cache of pages, for a file that will not change. Small reads tend to hit the same few
   * pages.
   */
  withPageCache(): ByteSource {
    const pages = new Map<number, Buffer>();
    let reads = 0;
    return new ByteSource(this.size, (target, position) => {
      reads++;
      const isDirect = reads <= READS_BEFORE_CACHING || target.length > PAGE_CACHE.overlap;
      if (isDirect) return this.#fill(target, this.origin + position);
      const offsetInPage = position % PAGE_CACHE.size;
      const start = position - offsetInPage;
      const page = pages.get(start) ?? this.peek(start, PAGE_CACHE.size + PAGE_CACHE.overlap);
      if (pages.size === PAGE_CACHE.maxPages) pages.clear();
      pages.set(start, page);
      page.copy(target, 0, offsetInPage, offsetInPage + target.length);
    });
  }

  /**
   * The same bytes through a read-ahead buffer, for an archive whose many small members are read from first to last.
   */
  withReadAhead(): ByteSource {
    const window = Buffer.allocUnsafeSlow(Math.min(READ_AHEAD_SIZE, this.size));
    let start = 0;
    let end = 0;
    const fill: Fill = (target, absolute) => {
      const position = absolute - this.origin;
      if (position < start || 2 * target.length > READ_AHEAD_SIZE) return this.#fill(target, absolute);
      if (position + target.length > end) {
        // Mark the buffer as empty first, in case the read throws.
        [start, end] = [position, position];
        const length = Math.min(window.length, this.size - start);
        this.#fill(window.subarray(0, length), absolute);
        end = start + length;
      }
      window.copy(target, 0, position - start, position - start + target.length);
    };
    return new ByteSource(this.size, fill, this.origin);
  }

  /** Whether the source already holds the bytes that `edit` would write. */
  hasEdit({ offset, bytes }: Edit): boolean {
    return this.read(offset, bytes.length).equals(bytes);
  }

  /** What this source will hold once `edits` are written. */
  edited(edits: readonly Edit[]): ByteSource {
    return new ByteSource(this.size, (target, position) => {
      this.#fill(target, this.origin + position);
      for (const edit of edits) overlay(target, edit.bytes, edit.offset - position);
    });
  }
}

/** Copies as much of `patch` as falls inside `target` when it is put at `at`, which may be negative. */
export function overlay(target: Buffer, patch: Buffer, at: number): void {
  if (at < target.length && at + patch.length > 0) patch.copy(target, Math.max(at, 0), Math.max(-at, 0));
}

export function bytesSource(bytes: Uint8Array): ByteSource {
  return new ByteSource(bytes.length, (target, position) => {
    target.set(bytes.subarray(position, position + target.length));
  });
}

export function fileSource(descriptor: number, size: number): ByteSource {
  return new ByteSource(size, (target, position) => {
    for (let done = 0; done < target.length; ) {
      const count = readSync(descriptor, target, done, target.length - done, position + done);
      if (count === 0) throw new FormatError(`the file shrank to ${position + done} bytes while it was read`);
      done += count;
    }
  });
}
