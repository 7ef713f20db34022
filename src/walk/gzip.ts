import { createGunzip } from "node:zlib";
import type { ByteSource } from "../../formats/source.ts";
import type { Entry } from "./container.ts";
import type { Budget } from "./limits.ts";
import { type Chunks, decompress, spool, withHead, ZLIB_OPTIONS } from "./streams.ts";
import { readTarStream } from "./tar.ts";
import { isTar } from "./tar-header.ts";

/** A tar file's members, straight from the stream; or else the one file that was compressed. */
export async function* readGzip(source: ByteSource, budget: Budget): AsyncIterable<Entry> {
  const gunzip = createGunzip(ZLIB_OPTIONS);
  try {
    const { head, all } = await withHead(counted(decompress(source, gunzip), budget));
    if (isTar(head)) yield* readTarStream(all, budget);
    else yield { name: undefined, unpack: async (isWanted) => (isWanted(head, Infinity) ? spool(all) : undefined) };
  } finally {
    gunzip.destroy();
  }
}

async function* counted(chunks: Chunks, budget: Budget): Chunks {
  for await (const chunk of chunks) {
    budget.addBytes(chunk.length);
    yield chunk;
  }
}
