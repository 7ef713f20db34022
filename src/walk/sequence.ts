// Tar and cpio archives, compressed or not, and one after another as in an initramfs or in joined tar files.
import type { ByteSource } from "../../formats/source.ts";
import { type Compression, compressionOf } from "./compression/index.ts";
import { type ArchiveEntry, alreadyUnpacked, HEAD_SIZE, headSize, TRAILING } from "./container.ts";
import { readCpio } from "./cpio.ts";
import { isCpio } from "./cpio-header.ts";
import type { Budget } from "./limits.ts";
import { afterZeros } from "./spool.ts";
import { ChunkStream, entryAt, SourceStream, type Stream, skipZeros } from "./stream.ts";
import { readTar } from "./tar.ts";
import { isTar } from "./tar-header.ts";

export async function* readSequence(source: ByteSource, budget: Budget): AsyncGenerator<ArchiveEntry> {
  const stream = new SourceStream(source);
  await skipLeadingZeros(stream);
  const start = stream.position;
  for (;;) {
    yield* readArchives(stream, budget);
    const rest = source.slice(stream.position, source.size - stream.position);
    if (rest.size === 0) return;
    const compression = compressionOf(rest.peek(0, HEAD_SIZE));
    if (!compression) return yield { name: TRAILING, unpack: async () => alreadyUnpacked(rest) };
    const name = stream.position === start ? undefined : TRAILING;
    const length = yield* readCompressed(await decompressed(rest, compression, budget), name, budget);
    if (length === undefined) return;
    await stream.skip(length);
    await skipZeros(stream);
  }
}

/** Linux takes an initramfs that starts with zeros. A tar file may too, if its first member has no name. */
async function skipLeadingZeros(stream: Stream): Promise<void> {
  if (!isTar(await stream.peek(HEAD_SIZE))) await skipZeros(stream);
}

/** Reads archives for as long as one follows. */
async function* readArchives(stream: Stream, budget: Budget): AsyncGenerator<ArchiveEntry> {
  for (;;) {
    const head = await stream.peek(HEAD_SIZE);
    if (isTar(head)) yield* readTar(stream, budget);
    else if (isCpio(head)) yield* readCpio(stream, budget);
    else return;
    await skipZeros(stream);
  }
}

/** The members of the archives, or else the one file, as `name`. Returns the compressed length, if all was read. */
async function* readCompressed(
  data: Decompressed,
  name: string | undefined,
  budget: Budget,
): AsyncGenerator<ArchiveEntry, number | undefined> {
  const { stream } = data;
  try {
    const head = await stream.peek(headSize(Infinity));
    if (isTar(head) || isCpio(afterZeros(head))) {
      data.expectAll();
      await skipLeadingZeros(stream);
      yield* readArchives(stream, budget);
      if ((await stream.peek(1)).length > 0) yield entryAt(stream, TRAILING, Infinity);
      // The check of the data is at its end.
      await stream.skip(Infinity);
    } else {
      const take = () => {
        data.expectAll();
        return stream.take(Infinity);
      };
      yield { name, unpack: async (isWanted) => (isWanted(head, Infinity) ? take() : undefined) };
    }
    return data.length();
  } finally {
    await data.close();
  }
}

export interface Decompressed {
  readonly stream: Stream;
  /** Call this before reading. It fails if the headers already show that the contents exceed the budget. */
  expectAll(): void;
  /** How many bytes of the source were compressed data, once its end has been reached. */
  length(): number | undefined;
  close(): Promise<unknown>;
}

export async function decompressed(
  source: ByteSource,
  compression: Compression,
  budget: Budget,
): Promise<Decompressed> {
  const decompressor = await compression.load();
  let length: number | undefined;
  const chunks = (async function* () {
    length = yield* joinedStreams(source, compression, budget);
  })();
  const stream = new ChunkStream(chunks, budget);
  return {
    stream,
    expectAll: () => stream.expect(decompressor.minSize?.(source) ?? 0),
    length: () => length,
    close: () => chunks.return(undefined),
  };
}

/** Streams of one compression that follow each other make one file. Returns how many bytes of `source` they take. */
export async function* joinedStreams(
  source: ByteSource,
  compression: Compression,
  budget: Budget,
): AsyncGenerator<Buffer, number> {
  const decompressor = await compression.load();
  const input = new SourceStream(source);
  do {
    budget.addMembers(1);
    const rest = source.slice(input.position, source.size - input.position);
    await input.skip(yield* decompressor.decompress(rest));
    await skipZeros(input);
  } while (compression.recognises(await input.peek(HEAD_SIZE)));
  return input.position;
}
