// The superblock of SquashFS 4, and its two kinds of block. Names are those of Linux's squashfs_fs.h.
import { inflateSync } from "node:zlib";
import { FormatError, hex } from "../../../formats/format-error.ts";
import { LITTLE_ENDIAN_32, layout, type Struct } from "../../../formats/layout.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { systemCode } from "../../io/causes.ts";
import { asFormatError } from "../compression/gzip.ts";
import { type Compression, XZ, ZSTD } from "../compression/index.ts";
import type { Budget } from "../limits.ts";

const SUPERBLOCK = {
  s_magic: 4,
  inodes: 4,
  mkfs_time: 4,
  block_size: 4,
  fragments: 4,
  compression: 2,
  block_log: 2,
  flags: 2,
  no_ids: 2,
  s_major: 2,
  s_minor: 2,
  root_offset: 2,
  root_block: 4,
  root_unused: 2,
  bytes_used: 8,
  id_table_start: 8,
  xattr_id_table_start: 8,
  inode_table_start: 8,
  directory_table_start: 8,
  fragment_table_start: 8,
} as const;
/** Besides these, it is zlib: kinds.ts lets no other through. */
const COMPRESSIONS: Readonly<Record<number, Compression>> = { 4: XZ, 6: ZSTD };
const BLOCK_LOG = { min: 12, max: 20 } as const;
export const METADATA_SIZE = 8192;
const METADATA_IS_STORED = 1 << 15;
const DATA_IS_STORED = 1 << 24;
const MAX_CACHED_METADATA = 1024;

export const WHAT = "the SquashFS image";

interface MetadataBlock {
  readonly bytes: Buffer;
  readonly next: number;
}

/** The low bits of a data block's size are its length in the image. */
export function storedLength(size: number): number {
  return size % DATA_IS_STORED;
}

export class Blocks {
  readonly superblock: Struct<typeof SUPERBLOCK>;
  readonly source: ByteSource;
  readonly #budget: Budget;
  readonly #metadata = new Map<number, MetadataBlock>();

  constructor(source: ByteSource, budget: Budget) {
    this.superblock = layout(SUPERBLOCK, LITTLE_ENDIAN_32).read(source, 0, WHAT);
    const { block_size, block_log, bytes_used } = this.superblock;
    if (block_size !== 2 ** block_log || block_log < BLOCK_LOG.min || block_log > BLOCK_LOG.max) {
      throw new FormatError(`${WHAT} has blocks of ${block_size} bytes, and of 2 to the power of ${block_log}`);
    }
    this.source = source.slice(0, bytes_used, WHAT);
    this.#budget = budget;
  }

  /** A block of a file, or one of fragments. */
  data(offset: number, size: number): Promise<Buffer> {
    return this.#read(offset, storedLength(size), size >= DATA_IS_STORED, this.superblock.block_size);
  }

  async metadata(offset: number): Promise<MetadataBlock> {
    const kept = this.#metadata.get(offset);
    if (kept) return kept;
    const header = this.source.read(offset, 2, WHAT).readUInt16LE(0);
    const length = header % METADATA_IS_STORED;
    const bytes = await this.#read(offset + 2, length, header >= METADATA_IS_STORED, METADATA_SIZE);
    const block = { bytes, next: offset + 2 + length };
    if (this.#metadata.size === MAX_CACHED_METADATA) this.#metadata.clear();
    this.#metadata.set(offset, block);
    return block;
  }

  /** Blocks may be shared, so each use counts against the budget. */
  async #read(offset: number, length: number, isStored: boolean, max: number): Promise<Buffer> {
    const stored = this.source.slice(offset, length, `a block of ${WHAT}`);
    const bytes = isStored ? stored.read(0, length) : await this.#decompress(stored, max);
    if (!bytes?.length || bytes.length > max) {
      throw new FormatError(`the block at offset ${hex(offset)} of ${WHAT} is empty, or has more than ${max} bytes`);
    }
    this.#budget.addBytes(Math.max(bytes.length, length));
    return bytes;
  }

  /** Undefined if there are more than `max` bytes. */
  async #decompress(stored: ByteSource, max: number): Promise<Buffer | undefined> {
    const decompressor = await COMPRESSIONS[this.superblock.compression]?.load();
    if (!decompressor) return inflated(stored, max);
    const pieces: Buffer[] = [];
    let size = 0;
    for await (const piece of decompressor.decompress(stored)) {
      pieces.push(piece);
      size += piece.length;
      if (size > max) return undefined;
    }
    return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
  }
}

function inflated(stored: ByteSource, max: number): Buffer | undefined {
  try {
    return inflateSync(stored.read(0, stored.size), { maxOutputLength: max, chunkSize: max + 1 });
  } catch (error) {
    if (systemCode(error) === "ERR_BUFFER_TOO_LARGE") return undefined;
    throw asFormatError(error);
  }
}

/** Reads on through a table, whose entries run from one block of metadata into the next. */
export class MetadataReader {
  readonly #blocks: Blocks;
  #block: number;
  #offset: number;

  constructor(blocks: Blocks, block: number, offset: number) {
    this.#blocks = blocks;
    this.#block = block;
    this.#offset = offset;
  }

  async bytes(length: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let left = length; left > 0; ) {
      const { bytes, next } = await this.#blocks.metadata(this.#block);
      if (this.#offset > bytes.length) throw new FormatError(`${WHAT} points past the end of a block of metadata`);
      const piece = bytes.subarray(this.#offset, this.#offset + left);
      pieces.push(piece);
      left -= piece.length;
      this.#offset += piece.length;
      if (left > 0) [this.#block, this.#offset] = [next, 0];
    }
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }

  async read<T>(struct: { readonly size: number; decode(bytes: Buffer): T }): Promise<T> {
    return struct.decode(await this.bytes(struct.size));
  }
}
