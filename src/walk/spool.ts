// Keeps a member's bytes so that they can be read in any order: a small one in memory, a large one in a file.
import { randomUUID } from "node:crypto";
import { closeSync, ftruncateSync, openSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ByteSource, bytesSource, fileSource, overlay } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause } from "../io/causes.ts";
import { OWNER_ONLY, writeAll } from "../io/write-file.ts";
import { alreadyUnpacked, type Unpacked } from "./container.ts";

export const MAX_IN_MEMORY = 4 * 1024 * 1024;
const MAX_PIECES = 70;

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const ZEROS = Buffer.alloc(64 * 1024);

export function isZeros(bytes: Buffer): boolean {
  for (let at = 0; at < bytes.length; at += ZEROS.length) {
    const length = Math.min(ZEROS.length, bytes.length - at);
    if (ZEROS.compare(bytes, at, at + length, 0, length) !== 0) return false;
  }
  return true;
}

export function afterZeros(bytes: Buffer): Buffer {
  return bytes.subarray(isZeros(bytes) ? bytes.length : bytes.findIndex((byte) => byte !== 0));
}

export async function spool(chunks: Chunks): Promise<Unpacked> {
  const kept: Buffer[] = [];
  let file: TemporaryFile | undefined;
  let size = 0;
  try {
    for await (const chunk of chunks) {
      kept.push(chunk);
      size += chunk.length;
      if (size <= MAX_IN_MEMORY) continue;
      file ??= temporaryFile();
      for (const waiting of kept.splice(0)) file.append(waiting);
    }
  } catch (error) {
    file?.close();
    throw error;
  }
  if (file) return { source: fileSource(file.descriptor, size).withPageCache(), close: file.close };
  return alreadyUnpacked(sourceOf(kept, size));
}

/** A few large pieces are read where they lie. To join them would cost about as much as to examine them. */
function sourceOf(pieces: readonly Buffer[], size: number): ByteSource {
  if (pieces.length > MAX_PIECES) return bytesSource(Buffer.concat(pieces));
  return new ByteSource(size, (target, position) => {
    let start = -position;
    for (const piece of pieces) {
      overlay(target, piece, start);
      start += piece.length;
    }
  });
}

export interface TemporaryFile {
  readonly descriptor: number;
  append(bytes: Buffer): void;
  close(): void;
}

export function temporaryFile(): TemporaryFile {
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
      // Zeros are left as a hole, so that the usual bomb takes no room.
      if (isZeros(bytes)) guarded(() => ftruncateSync(descriptor, size + bytes.length));
      else guarded(() => writeAll(descriptor, bytes, size));
      size += bytes.length;
    },
    close: () => closeSync(descriptor),
  };
}
