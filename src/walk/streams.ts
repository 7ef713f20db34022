// Compressed data can only be read in order, and binaries are read out of order. So a member that is wanted is
// spooled: a small one to memory, a large one to a temporary file that has no name while it is used.
import { randomUUID } from "node:crypto";
import { closeSync, openSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { FormatError } from "../../formats/format-error.ts";
import { type ByteSource, bytesSource, fileSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause } from "../io/causes.ts";
import { OWNER_ONLY, writeAll } from "../io/write-file.ts";
import { alreadyUnpacked, HEAD_SIZE, type Unpacked } from "./container.ts";

export const MOST_IN_MEMORY = 4 * 1024 * 1024;
export const ZLIB_OPTIONS = { chunkSize: 256 * 1024 } as const;
const PIECE_SIZE = 256 * 1024;

export type Chunks = AsyncIterable<Buffer>;

export async function* chunksOf(source: ByteSource): Chunks {
  for (let offset = 0; offset < source.size; offset += PIECE_SIZE) yield source.peek(offset, PIECE_SIZE);
}

/** A library's complaint about its input is a fault of the file. */
export function asFormatError(error: unknown, what: string): unknown {
  const isOurs = error instanceof FormatError || error instanceof IncoreError || systemCause(error) !== undefined;
  return isOurs || !(error instanceof Error) ? error : new FormatError(`${what} cannot be read (${error.message})`);
}

/** What Node's streams and tar-stream's have in common. */
interface Sink extends Pick<Duplex, "write" | "on" | "off" | "destroyed"> {
  end(): unknown;
  destroy(error?: Error): unknown;
}

/** Feeds `input` to a stream as fast as it takes it. A failure to read the input fails the stream. */
export async function feed(input: Chunks, stream: Sink): Promise<void> {
  try {
    for await (const chunk of input) {
      if (stream.destroyed) return;
      const hasRoom = stream.write(chunk);
      if (!hasRoom) await drainedOrClosed(stream);
    }
    stream.end();
  } catch (error) {
    stream.destroy(error as Error);
  }
}

function drainedOrClosed(stream: Sink): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      stream.off("drain", done).off("close", done);
      resolve();
    };
    stream.on("drain", done).on("close", done);
  });
}

export async function* decompress(source: ByteSource, decompressor: Duplex): Chunks {
  const feeding = feed(chunksOf(source), decompressor);
  try {
    yield* decompressor;
  } catch (error) {
    throw asFormatError(error, "the compressed data");
  } finally {
    decompressor.destroy();
    await feeding;
  }
}

/** The first bytes of a stream, and the stream again from its start. */
export async function withHead(chunks: Chunks): Promise<{ head: Buffer; all: Chunks }> {
  const iterator = chunks[Symbol.asyncIterator]();
  let start: Buffer = Buffer.alloc(0);
  while (start.length < HEAD_SIZE) {
    const next = await iterator.next();
    if (next.done) break;
    start = start.length === 0 ? next.value : Buffer.concat([start, next.value]);
  }
  async function* all() {
    yield start;
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
  }
  return { head: start.subarray(0, HEAD_SIZE), all: all() };
}

export async function spool(chunks: Chunks): Promise<Unpacked> {
  const kept: Buffer[] = [];
  let file: TemporaryFile | undefined;
  let size = 0;
  try {
    for await (const chunk of chunks) {
      kept.push(chunk);
      size += chunk.length;
      if (size <= MOST_IN_MEMORY) continue;
      file ??= temporaryFile();
      for (const waiting of kept.splice(0)) file.append(waiting);
    }
  } catch (error) {
    file?.close();
    throw error;
  }
  if (file) return { source: fileSource(file.descriptor, size).keepingPages(), close: file.close };
  return alreadyUnpacked(bytesSource(Buffer.concat(kept)));
}

interface TemporaryFile {
  readonly descriptor: number;
  append(bytes: Buffer): void;
  close(): void;
}

function temporaryFile(): TemporaryFile {
  const path = join(tmpdir(), `incore-${randomUUID()}`);
  const guarded = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw new IncoreError(
        "unwritable",
        `cannot unpack a large member in ${tmpdir()}: ${systemCause(error)}, or set TMPDIR`,
      );
    }
  };
  const descriptor = guarded(() => openSync(path, "wx+", OWNER_ONLY));
  rmSync(path);
  let size = 0;
  return {
    descriptor,
    append(bytes) {
      guarded(() => writeAll(descriptor, bytes, size));
      size += bytes.length;
    },
    close: () => closeSync(descriptor),
  };
}
