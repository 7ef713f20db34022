// An RPM package: a lead, a header of signatures, the main header, and then a cpio archive, usually compressed.
import { FormatError, hex } from "../../formats/format-error.ts";
import { BIG_ENDIAN_32, layout, readNumber, roundUp } from "../../formats/layout.ts";
import { lazy } from "../../formats/lazy.ts";
import type { ByteSource } from "../../formats/source.ts";
import { compressionOf } from "./compression/index.ts";
import { type ArchiveEntry, HEAD_SIZE, NotOpened } from "./container.ts";
import { type CpioMember, readCpio, readCpioHeader } from "./cpio.ts";
import { fileType, isCpio, S_IFLNK, S_IFREG } from "./cpio-header.ts";
import type { Budget } from "./limits.ts";
import { decompressed } from "./sequence.ts";
import { readBytes, SourceStream, type Stream } from "./stream.ts";
import { unopenedByHead } from "./unopened.ts";

const LEAD_SIZE = 96;
const HEADER_MAGIC = 0x8eade801;
const SIGNATURE_ALIGNMENT = 8;
const INTRO = layout({ magic: 4, reserved: 4, count: 4, dataSize: 4 }, BIG_ENDIAN_32);
const INDEX_ENTRY = layout({ tag: 4, type: 4, offset: 4, count: 4 }, BIG_ENDIAN_32);
/** rpm's own limit. */
const MAX_HEADER_DATA = 256 * 1024 * 1024;
const TAG = {
  FILESIZES: 1028,
  FILEMODES: 1030,
  FILEFLAGS: 1037,
  FILEDEVICES: 1095,
  FILEINODES: 1096,
  DIRINDEXES: 1116,
  BASENAMES: 1117,
  DIRNAMES: 1118,
  LONGFILESIZES: 5008,
} as const;
const RPMFILE_GHOST = 1 << 6;
/** With a file of 4 GiB or more, and always in version 6, a member's header is only its index in the main header. */
const STRIPPED = { pattern: /^07070X([\da-fA-F]{8})/, size: 16, alignment: 4 } as const;

interface RpmHeader {
  readonly index: ByteSource;
  readonly data: ByteSource;
  readonly end: number;
}

export async function* readRpm(source: ByteSource, budget: Budget): AsyncGenerator<ArchiveEntry> {
  const signatures = readHeader(source, LEAD_SIZE);
  const header = readHeader(source, roundUp(signatures.end, SIGNATURE_ALIGNMENT));
  const payload = source.slice(header.end, source.size - header.end);
  const compression = compressionOf(payload.peek(0, HEAD_SIZE));
  const data = compression && (await decompressed(payload, compression, budget));
  try {
    const stream = data?.stream ?? new SourceStream(payload);
    checkPayload(await stream.peek(HEAD_SIZE));
    data?.expectAll();
    const files = lazy(() => filesOf(header, budget));
    yield* readCpio(stream, budget, async () => (await readStripped(stream, files)) ?? readCpioHeader(stream));
    // The check of the compressed data is at its end.
    await stream.skip(Infinity);
  } finally {
    await data?.close();
  }
}

function readHeader(source: ByteSource, offset: number): RpmHeader {
  const what = "a header of the RPM package";
  const { magic, count, dataSize } = INTRO.read(source, offset, what);
  if (magic !== HEADER_MAGIC || dataSize > MAX_HEADER_DATA)
    throw new FormatError(`${what} at ${hex(offset)} is damaged`);
  const index = source.slice(offset + INTRO.size, count * INDEX_ENTRY.size, what);
  const dataAt = offset + INTRO.size + index.size;
  return { index, data: source.slice(dataAt, dataSize, what), end: dataAt + dataSize };
}

function checkPayload(head: Buffer): void {
  if (isCpio(head) || strippedIndex(head) !== undefined) return;
  if (head.toString("latin1").startsWith("DLT")) {
    throw new NotOpened({ format: "delta RPM", command: "applydeltarpm FILE whole.rpm" });
  }
  const other = unopenedByHead(head);
  if (other) throw new NotOpened({ format: `RPM with ${other.format}`, command: "rpm2cpio FILE | cpio -id" });
  throw new FormatError("the RPM package has no cpio archive after its headers");
}

function strippedIndex(head: Buffer): number | undefined {
  const digits = STRIPPED.pattern.exec(head.toString("latin1", 0, STRIPPED.size))?.[1];
  return digits === undefined ? undefined : Number.parseInt(digits, 16);
}

async function readStripped(stream: Stream, files: () => readonly CpioMember[]): Promise<CpioMember | undefined> {
  const index = strippedIndex(await stream.peek(STRIPPED.size));
  if (index === undefined) return undefined;
  await readBytes(stream, STRIPPED.size, "a header of the cpio archive");
  const file = files()[index];
  if (!file) throw new FormatError(`the RPM package holds file ${index}, but lists only ${files().length}`);
  return file;
}

/** What the cpio headers would have said. */
function filesOf(header: RpmHeader, budget: Budget): CpioMember[] {
  const { numbers, strings } = tagsOf(header, budget);
  const [folders, folderOf] = [strings(TAG.DIRNAMES), numbers(TAG.DIRINDEXES, 4)];
  const [longSizes, sizes] = [numbers(TAG.LONGFILESIZES, 8), numbers(TAG.FILESIZES, 4)];
  const [modes, flags] = [numbers(TAG.FILEMODES, 2), numbers(TAG.FILEFLAGS, 4)];
  const [devices, inodes] = [numbers(TAG.FILEDEVICES, 4), numbers(TAG.FILEINODES, 4)];
  const files = strings(TAG.BASENAMES).map((base, index) => ({
    path: (folders[folderOf[index] ?? 0] ?? "") + base,
    size: longSizes[index] ?? sizes[index] ?? 0,
    type: (flags[index] ?? 0) & RPMFILE_GHOST ? undefined : fileType(modes[index] ?? 0),
    inode: `${devices[index]}:${inodes[index] ?? index}`,
  }));
  // Of hard links, the last has the contents.
  const lastLinks = new Map(files.filter(({ type }) => type === S_IFREG).map((file) => [file.inode, file]));
  const linked = new Set(
    files.filter((file) => file.type === S_IFREG && lastLinks.get(file.inode) !== file).map(({ inode }) => inode),
  );
  return files.map((file) => {
    const isFile = lastLinks.get(file.inode) === file;
    const name = file.path.startsWith("/") ? `.${file.path}` : file.path;
    const size = isFile || file.type === S_IFLNK ? file.size : 0;
    const sharedInode = linked.has(file.inode) ? file.inode : undefined;
    return { name, size, type: file.type ?? 0, sharedInode, alignment: STRIPPED.alignment };
  });
}

/** A tag that is not there has no values. */
function tagsOf({ index, data }: RpmHeader, budget: Budget) {
  const find = (wanted: number) => {
    for (const entry of INDEX_ENTRY.each(index)) {
      if (entry.tag !== wanted) continue;
      budget.expectMembers(entry.count);
      return entry;
    }
    return { offset: 0, count: 0 };
  };
  const bytes = data.read(0, data.size);
  return {
    numbers(tag: number, width: number): number[] {
      const { offset, count } = find(tag);
      data.check(offset, count * width, `tag ${tag} of the RPM package`);
      return Array.from({ length: count }, (_, at) => readNumber(bytes, offset + at * width, width, BIG_ENDIAN_32));
    },
    strings(tag: number): string[] {
      let { offset, count } = find(tag);
      return Array.from({ length: count }, () => {
        const start = offset;
        offset = bytes.indexOf(0, start) + 1;
        if (offset === 0) throw new FormatError(`tag ${tag} of the RPM package runs past the end of its header`);
        return bytes.toString("utf8", start, offset - 1);
      });
    },
  };
}
