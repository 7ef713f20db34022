// Zip files, and so APK, AAB, AAR, IPA, JAR and wheels. yauzl reads the directory. Inflating is done here, so that a
// member that is not a binary costs only its first bytes, and so that CRCs are checked.
import { constants, crc32, inflateRawSync } from "node:zlib";
import yauzl from "yauzl";
import { FormatError, Unsupported } from "../../formats/format-error.ts";
import { type ByteSource, bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause, systemCode } from "../io/causes.ts";
import { inflate } from "./compression/gzip.ts";
import { BZIP2, type Compression, XZ, ZSTD } from "./compression/index.ts";
import {
  type ArchiveEntry,
  alreadyUnpacked,
  type ContainerEntry,
  headOf,
  headSize,
  MAX_LINK_TARGET,
  type MemberFilter,
  type Unpacked,
} from "./container.ts";
import { type Budget, WindowTooLarge } from "./limits.ts";
import { joinedStreams } from "./sequence.ts";
import { type Chunks, MAX_IN_MEMORY, spool } from "./spool.ts";
import { hasEntryAt, MAX_TAIL, zipWithin } from "./zip-end.ts";

const METHOD = { STORED: 0, DEFLATED: 8 } as const;
const OTHER_METHODS: Readonly<Record<number, Compression>> = { 12: BZIP2, 93: ZSTD, 95: XZ };
/** A Unix mode is the high half of the external attributes. */
const MODE = { shift: 16, type: 0o170000, link: 0o120000 } as const;
/** Deflated data is never much longer than its contents. */
const DEFLATE_OVERHEAD = 512;

class SourceReader extends yauzl.RandomAccessReader {
  readonly #source: ByteSource;

  constructor(source: ByteSource) {
    super();
    this.#source = source;
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, count?: number) => void,
  ): void {
    try {
      const count = this.#source.peek(position, length).copy(buffer, offset);
      queueMicrotask(() => done(null, count));
    } catch (error) {
      queueMicrotask(() => done(error as Error));
    }
  }
}

export async function* readZip(file: ByteSource, budget: Budget): AsyncIterable<ArchiveEntry> {
  const source = zipWithin(file, MAX_TAIL) ?? file;
  // Names are never used as paths, so one such as ../x is no reason to stop.
  const open = () =>
    yauzl.fromRandomAccessReaderPromise(new SourceReader(source), source.size, {
      decodeStrings: false,
      autoClose: false,
    });
  try {
    // The directory states every size, so a bomb is refused before any of it is inflated. Members may share
    // their compressed bytes, so those count too.
    const directory = await open();
    budget.addMembers(directory.entryCount);
    for await (const entry of directory.eachEntry())
      budget.addBytes(Math.max(entry.uncompressedSize, entry.compressedSize));
    if (hasEntryAt(source, Number(directory.readEntryCursor))) {
      throw new FormatError(`the zip directory holds more than the ${directory.entryCount} entries that it states`);
    }

    const zip = await open();
    for await (const entry of zip.eachEntry()) {
      const name = yauzl.getFileNameLowLevel(entry.generalPurposeBitFlag, entry.fileNameRaw, entry.extraFields, false);
      if (name.endsWith("/") && entry.uncompressedSize === 0) continue;
      const unpack = async (isWanted: MemberFilter) => {
        try {
          return await unpackEntry(source, zip, entry, isWanted, budget);
        } catch (error) {
          if (systemCode(error) === "ERR_BUFFER_TOO_LARGE") throw tooLarge(entry.uncompressedSize);
          throw asFormatError(error, "the member");
        }
      };
      yield { name, nameBytes: entry.fileNameRaw, unpack };
      // The mode is only a claim, so the member is examined as a file too.
      const target = isLink(entry) ? await linkTarget(unpack) : undefined;
      if (target !== undefined) yield { kind: "symlink", name, target };
    }
  } catch (error) {
    throw asFormatError(error, "the zip directory");
  }
}

/** Undefined if the contents cannot be read, which has been reported, or are not a path. */
async function linkTarget(unpack: ContainerEntry["unpack"]): Promise<string | undefined> {
  const unpacked = await unpack((_, size) => size <= MAX_LINK_TARGET).catch(() => undefined);
  const bytes = unpacked?.source.peek(0, MAX_LINK_TARGET);
  unpacked?.close();
  return bytes?.includes(0) ? undefined : bytes?.toString();
}

function isLink({ externalFileAttributes }: yauzl.Entry): boolean {
  return ((externalFileAttributes >>> MODE.shift) & MODE.type) === MODE.link;
}

async function unpackEntry(
  source: ByteSource,
  zip: yauzl.ZipFile,
  entry: yauzl.Entry,
  isWanted: MemberFilter,
  budget: Budget,
): Promise<Unpacked | undefined> {
  const { compressionMethod: method, uncompressedSize: size } = entry;
  if (entry.isEncrypted()) throw new Unsupported("it is encrypted");
  const other = OTHER_METHODS[method];
  if (method !== METHOD.STORED && method !== METHOD.DEFLATED && !other)
    throw new Unsupported(`its compression method, ${method}, is not supported`);
  const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
  const stored = source.slice(fileDataStart, entry.compressedSize, "the member");
  let unpacked: Unpacked | undefined;
  if (other) unpacked = await unpackIfWanted(atMost(size, joinedStreams(stored, other, budget)), isWanted);
  else if (method === METHOD.DEFLATED) unpacked = await inflateIfWanted(stored, size, isWanted);
  else if (isWanted(headOf(stored), size)) unpacked = alreadyUnpacked(stored);
  if (!unpacked) return undefined;

  let crc = 0;
  for (const { bytes } of unpacked.source.chunks()) crc = crc32(bytes, crc);
  if (crc === entry.crc32 && unpacked.source.size === size) return unpacked;
  unpacked.close();
  throw new FormatError("its CRC or its size is not the one in the zip directory");
}

/** Undefined if the first compressed bytes give too little, or far too much. */
function inflateHead(stored: ByteSource, size: number): Buffer | undefined {
  const length = headSize(size);
  const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: Math.min(size + 1, MAX_IN_MEMORY) };
  // Few bytes are tried first, since they may inflate to a thousand times as many.
  for (let count = DEFLATE_OVERHEAD * 2; count < 4 * (length + DEFLATE_OVERHEAD); count *= 4) {
    try {
      const bytes = inflateRawSync(stored.peek(0, count), options);
      if (bytes.length >= length) return bytes.subarray(0, length);
    } catch (error) {
      if (systemCode(error) === "ERR_BUFFER_TOO_LARGE") return undefined;
      throw error;
    }
  }
  return undefined;
}

async function inflateIfWanted(
  stored: ByteSource,
  size: number,
  isWanted: MemberFilter,
): Promise<Unpacked | undefined> {
  const head = inflateHead(stored, size);
  if (!head) return unpackIfWanted(atMost(size, inflate(stored)), isWanted);
  if (!isWanted(head, size)) return undefined;
  if (Math.max(size, stored.size) > MAX_IN_MEMORY) return spool(atMost(size, inflate(stored)));
  const options = { maxOutputLength: size + 1, chunkSize: Math.max(size + 1, constants.Z_MIN_CHUNK) };
  const bytes = inflateRawSync(stored.read(0, stored.size), options);
  return alreadyUnpacked(bytesSource(bytes));
}

async function unpackIfWanted(chunks: Chunks, isWanted: MemberFilter): Promise<Unpacked | undefined> {
  const unpacked = await spool(chunks);
  if (isWanted(headOf(unpacked.source), unpacked.source.size)) return unpacked;
  unpacked.close();
  return undefined;
}

async function* atMost(size: number, chunks: Chunks): AsyncGenerator<Buffer> {
  let left = size;
  for await (const chunk of chunks) {
    left -= chunk.length;
    if (left < 0) throw tooLarge(size);
    yield chunk;
  }
}

/** A library's complaint about its input is a fault of the file. */
function asFormatError(error: unknown, what: string): unknown {
  const isOurs = [FormatError, IncoreError, WindowTooLarge].some((type) => error instanceof type) || systemCause(error);
  if (isOurs || !(error instanceof Error)) return error;
  // Strong encryption, or an archive in several parts.
  if (error.message.includes("not supported")) return new Unsupported(error.message);
  return new FormatError(`${what} cannot be read (${error.message})`);
}

function tooLarge(size: number): FormatError {
  return new FormatError(`it inflates to more than its size in the zip directory, ${size} bytes`);
}
