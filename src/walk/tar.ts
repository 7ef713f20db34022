import type { Duplex } from "node:stream";
import { extract } from "tar-stream";
import { FormatError, Unsupported } from "../../formats/format-error.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { Entry } from "./container.ts";
import type { Budget } from "./limits.ts";
import { asFormatError, type Chunks, chunksOf, feed, spool, withHead } from "./streams.ts";

const WHAT = "the tar file";
/** Reads the oldest form too. The library's types leave this option out. */
const OPTIONS: object = { allowUnknownFormat: true };
const WITHOUT_CONTENTS = new Set(["link", "symlink", "character-device", "block-device", "fifo"]);

export function readTar(source: ByteSource, budget: Budget): AsyncIterable<Entry> {
  return readTarStream(chunksOf(source), budget);
}

export async function* readTarStream(chunks: Chunks, budget: Budget): AsyncIterable<Entry> {
  const reader = extract(OPTIONS);
  const feeding = feed(chunks, reader as unknown as Duplex);
  try {
    for await (const member of reader) {
      const { name, type, size = 0 } = member.header;
      budget.addMembers(1);
      // The library never ends the stream of a folder that states a size, or of a member whose size is no number.
      if (type === "directory") continue;
      if (!Number.isInteger(size)) throw new FormatError("a member of the tar file has a size that is no number");
      budget.expectBytes(size);
      const { head, all } = await withHead(contentsOf(member));
      const isPlain = (type === "file" || type === "contiguous-file") && !name.includes("GNUSparseFile.");
      // The library has no name for a volume label, which is empty, or for a folder in an incremental dump.
      const isNoFile = type ? WITHOUT_CONTENTS.has(type) : size === 0 || name.endsWith("/");
      if (!isNoFile) {
        yield {
          name,
          async unpack(isWanted) {
            if (!isPlain) throw new Unsupported("it is stored sparse, or in another form that is not supported");
            return isWanted(head, size) ? spool(all) : undefined;
          },
        };
      }
      await skipRest(all);
    }
  } catch (error) {
    throw asFormatError(error, WHAT);
  } finally {
    reader.destroy();
    await feeding;
  }
}

/** The next member comes only after this one has been read to its end. */
async function skipRest(chunks: Chunks): Promise<void> {
  for await (const _ of chunks);
}

async function* contentsOf(member: AsyncIterable<unknown>): Chunks {
  try {
    yield* member as Chunks;
  } catch (error) {
    throw asFormatError(error, WHAT);
  }
}
