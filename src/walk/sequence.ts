// Tar and cpio archives, compressed or not, and one after another as in an initramfs or in joined tar files.
import type { ByteSource } from "../../formats/source.ts";
import { type Compression, compressionOf } from "./compression/index.ts";
import { alreadyUnpacked, type ContainerEntry, HEAD_SIZE, headSize, TRAILING } from "./container.ts";
import { readCpio } from "./cpio.ts";
import { isCpio } from "./cpio-header.ts";
import type { Budget } from "./limits.ts";
import { ChunkStream, entryAt, SourceStream, type Stream, skipZeros } from "./stream.ts";
import { readTar } from "./tar.ts";
import { isTar } from "./tar-header.ts";

export async function* readSequence(source: ByteSource, budget: Budget): AsyncGenerator<ContainerEntry> {
  const stream = new SourceStream(source);
  for (;;) {
    yield* readArchives(stream, budget);
    const rest = source.slice(stream.position, source.size - stream.position);
    if (rest.size === 0) return;
    const compression = compressionOf(rest.peek(0, HEAD_SIZE));
    if (!compression) return yield { name: TRAILING, unpack: async () => alreadyUnpacked(rest) };
    const name = stream.position === 0 ? undefined : TRAILING;
    const length = yield* readCompressed(await decompressed(rest, compression, budget), name, budget);
    if (length === undefined) return;
    await stream.skip(length);
    await skipZeros(stream);
  }
}

/** Reads archives for as long as one follows. */
async function* readArchives(stream: Stream, budget: Budget): AsyncGenerator<ContainerEntry> {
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
): AsyncGenerator<ContainerEntry, number | undefined> {
  const { stream } = data;
  try {
    const head = await stream.peek(headSize(Infinity));
    if (isTar(head) || isCpio(head)) {
      data.expectAll();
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
  // Streams of one compression that follow each other make one file.
  async function* joined(): AsyncGenerator<Buffer> {
    const input = new SourceStream(source);
    do {
      budget.addMembers(1);
      const rest = source.slice(input.position, source.size - input.position);
      await input.skip(yield* decompressor.decompress(rest));
      await skipZeros(input);
    } while (compression.recognises(await input.peek(HEAD_SIZE)));
    length = input.position;
  }
  const chunks = joined();
  const stream = new ChunkStream(chunks, budget);
  return {
    stream,
    expectAll: () => stream.expect(decompressor.minSize?.(source) ?? 0),
    length: () => length,
    close: () => chunks.return(undefined),
  };
}
