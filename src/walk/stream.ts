// Bytes that are read once, from the front: tar and cpio need no more, and so can come straight from a decompressor.
import { FormatError, hex } from "../../formats/format-error.ts";
import type { ByteSource } from "../../formats/source.ts";
import { alreadyUnpacked, type ContainerEntry, headSize, type Unpacked } from "./container.ts";
import type { Budget } from "./limits.ts";
import { isZeros, spool } from "./spool.ts";

export interface Stream {
  readonly position: number;
  /** As many of the next `length` bytes as there are. */
  peek(length: number): Promise<Buffer>;
  /** Passes over as many of the next `length` bytes as there are. */
  skip(length: number): Promise<void>;
  /** The next `size` bytes, or for Infinity all that are left. */
  take(size: number): Promise<Unpacked>;
  /** Fails early if a header promises more bytes than can come. */
  expect(size: number): void;
}

const PADDING = { usual: 1024, step: 64 * 1024 } as const;

export function cutShort(stream: Stream, what: string): FormatError {
  return new FormatError(`the data ends at ${hex(stream.position)}, within ${what}`);
}

/** Its members are slices of the source, so nothing is copied, and what is passed over is not read. */
export class SourceStream implements Stream {
  position = 0;
  readonly #source: ByteSource;

  constructor(source: ByteSource) {
    this.#source = source;
  }

  async peek(length: number): Promise<Buffer> {
    return this.#source.peek(this.position, length);
  }

  async skip(length: number): Promise<void> {
    this.position = Math.min(this.position + length, this.#source.size);
  }

  async take(size: number): Promise<Unpacked> {
    const part = this.#source.slice(this.position, size === Infinity ? this.#source.size - this.position : size);
    this.position += part.size;
    return alreadyUnpacked(part);
  }

  expect(size: number): void {
    this.#source.check(this.position, size, "a member");
  }
}

/** Every byte that comes counts against the budget. */
export class ChunkStream implements Stream {
  position = 0;
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #budget: Budget;
  #waiting: Buffer = Buffer.alloc(0);
  /** A generator throws once and then seems to have ended, which would hide the cause from the next reader. */
  #failure: unknown;

  constructor(chunks: AsyncIterator<Buffer>, budget: Budget) {
    this.#chunks = chunks;
    this.#budget = budget;
  }

  async peek(length: number): Promise<Buffer> {
    if (this.#waiting.length < length) await this.#gather(length);
    return this.#waiting.subarray(0, length);
  }

  async skip(length: number): Promise<void> {
    let left = length - this.#advance(length).length;
    while (left > 0 && (await this.#gather(1))) left -= this.#advance(left).length;
  }

  take(size: number): Promise<Unpacked> {
    return spool(this.#pieces(size));
  }

  expect(size: number): void {
    this.#budget.expectBytes(size - this.#waiting.length);
  }

  async *#pieces(size: number): AsyncGenerator<Buffer> {
    const end = this.position + size;
    while (this.position < end && (await this.#gather(1))) yield this.#advance(end - this.position);
    if (this.position < end && size !== Infinity) throw cutShort(this, "a member");
  }

  #advance(maxLength: number): Buffer {
    const piece = this.#waiting.subarray(0, maxLength);
    this.#waiting = this.#waiting.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }

  /** Whether `length` bytes are waiting now. */
  async #gather(length: number): Promise<boolean> {
    const pieces = this.#waiting.length > 0 ? [this.#waiting] : [];
    let size = this.#waiting.length;
    while (size < length) {
      const chunk = await this.#next();
      if (!chunk) break;
      pieces.push(chunk);
      size += chunk.length;
    }
    this.#waiting = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
    return size >= length;
  }

  async #next(): Promise<Buffer | undefined> {
    if (this.#failure) throw this.#failure;
    try {
      const { done, value } = await this.#chunks.next();
      if (done) return undefined;
      this.#budget.addBytes(value.length);
      return value;
    } catch (error) {
      this.#failure = error;
      throw error;
    }
  }
}

export async function readBytes(stream: Stream, length: number, what: string): Promise<Buffer> {
  const bytes = await stream.peek(length);
  await stream.skip(length);
  if (bytes.length < length) throw cutShort(stream, what);
  return bytes;
}

export async function skipTo(stream: Stream, position: number, what: string): Promise<void> {
  await stream.skip(position - stream.position);
  if (stream.position < position) throw cutShort(stream, what);
}

export async function skipZeros(stream: Stream): Promise<void> {
  for (let length: number = PADDING.usual; ; length = PADDING.step) {
    const bytes = await stream.peek(length);
    if (!isZeros(bytes)) return stream.skip(bytes.findIndex((byte) => byte !== 0));
    if (bytes.length === 0) return;
    await stream.skip(bytes.length);
  }
}

/** The member that is the next `size` bytes. The caller passes over whatever of it was not taken. */
export function entryAt(stream: Stream, name: string | undefined, size: number): ContainerEntry {
  return {
    name,
    unpack: async (isWanted) => (isWanted(await stream.peek(headSize(size)), size) ? stream.take(size) : undefined),
  };
}
