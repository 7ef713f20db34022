// SquashFS 4. A file is a row of blocks, and its last bytes may share a block of fragments with other files'.
import { FormatError } from "../../../formats/format-error.ts";
import { LITTLE_ENDIAN_32, layout, readNumber } from "../../../formats/layout.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { type ArchiveEntry, type ContainerEntry, headSize } from "../container.ts";
import type { Budget } from "../limits.ts";
import { spool } from "../spool.ts";
import { Blocks, METADATA_SIZE, MetadataReader, storedLength, WHAT } from "./blocks.ts";
import { filesOf, type SquashfsFile } from "./tree.ts";

const FRAGMENT_ENTRY = layout({ start_block: 8, size: 4, unused: 4 }, LITTLE_ENDIAN_32);
const POINTER_SIZE = 8;
const BATCH_SIZE = 50_000;

type Fragments = (index: number) => Promise<Buffer>;

export async function* readSquashfs(source: ByteSource, budget: Budget): AsyncGenerator<ArchiveEntry> {
  const blocks = new Blocks(source, budget);
  const fragments = fragmentsOf(blocks);
  // Small files are read in the order of their fragments. Identical files share a fragment, so in the order of their
  // names each would have a whole block decompressed again.
  const firstFragment = ({ size, fragment }: SquashfsFile) =>
    size < blocks.superblock.block_size ? (fragment ?? -1) : -1;
  for await (const batch of inBatches(filesOf(blocks, budget))) {
    const files = batch.filter((entry): entry is SquashfsFile => !("kind" in entry));
    for (const file of files.sort((a, b) => firstFragment(a) - firstFragment(b))) {
      yield entryOf(file, contentsOf(file, blocks, fragments, budget), budget);
    }
    // A hard link must come after its file.
    yield* batch.filter((entry) => "kind" in entry);
  }
}

/** The files before a fault are still given. */
async function* inBatches<T>(files: AsyncIterable<T>): AsyncGenerator<T[]> {
  const batch: T[] = [];
  try {
    for await (const file of files) if (batch.push(file) === BATCH_SIZE) yield batch.splice(0);
  } catch (error) {
    yield batch;
    throw error;
  }
  yield batch;
}

function entryOf({ name, size }: SquashfsFile, contents: AsyncGenerator<Buffer>, budget: Budget): ContainerEntry {
  return {
    name,
    async unpack(isWanted) {
      let start: Buffer = Buffer.alloc(0);
      while (start.length < headSize(size)) {
        const piece: Buffer = (await contents.next()).value;
        start = start.length === 0 ? piece : Buffer.concat([start, piece]);
      }
      if (!isWanted(start.subarray(0, headSize(size)), size)) return undefined;
      budget.expectBytes(size - start.length);
      async function* all() {
        yield start;
        yield* contents;
      }
      return spool(all());
    },
  };
}

/** Gives exactly the file's size. */
async function* contentsOf(
  file: SquashfsFile,
  blocks: Blocks,
  fragments: Fragments,
  budget: Budget,
): AsyncGenerator<Buffer> {
  const { block_size } = blocks.superblock;
  const tailSize = file.fragment === undefined ? 0 : file.size % block_size;
  const sized = (bytes: Buffer, length: number) => {
    if (bytes.length === length) return bytes;
    throw new FormatError(`a block of ${WHAT} has ${bytes.length} bytes of the file, and not ${length}`);
  };
  let offset = file.start;
  for (let left = file.size - tailSize; left > 0; left -= block_size) {
    const length = Math.min(left, block_size);
    const size = (await file.blockList.bytes(4)).readUInt32LE(0);
    const isHole = storedLength(size) === 0;
    if (isHole) budget.addBytes(length);
    yield isHole ? Buffer.alloc(length) : sized(await blocks.data(offset, size), length);
    offset += storedLength(size);
  }
  if (file.fragment === undefined || tailSize === 0) return;
  yield sized((await fragments(file.fragment)).subarray(file.offset, file.offset + tailSize), tailSize);
}

/** The last block is kept, since the next file is likely to be in it too. */
function fragmentsOf(blocks: Blocks): Fragments {
  const { fragments: count, fragment_table_start } = blocks.superblock;
  const read = async (index: number) => {
    if (index >= count) throw new FormatError(`it is in fragment ${index}, but ${WHAT} has only ${count}`);
    const at = index * FRAGMENT_ENTRY.size;
    const pointerAt = fragment_table_start + Math.floor(at / METADATA_SIZE) * POINTER_SIZE;
    const block = readNumber(blocks.source.read(pointerAt, POINTER_SIZE, WHAT), 0, POINTER_SIZE, LITTLE_ENDIAN_32);
    const { start_block, size } = await new MetadataReader(blocks, block, at % METADATA_SIZE).read(FRAGMENT_ENTRY);
    return blocks.data(start_block, size);
  };
  let last: { index: number; bytes: Promise<Buffer> } | undefined;
  return (index) => {
    if (last?.index !== index) last = { index, bytes: read(index) };
    return last.bytes;
  };
}
