// Reads the signature of LC_CODE_SIGNATURE, and updates an ad-hoc one after a seal. A signature holds one or more code
// directories, each with a hash of every page of the file. An ad-hoc signature has nothing that signs those, so
// recomputing the hashes of the changed pages keeps it valid. One with a certificate cannot be updated without the key,
// and is left alone. So is one that a tool such as `strip` has left stale. Names are those of xnu's cs_blobs.h.
import { createHash } from "node:crypto";
import { FormatError, hex } from "../format-error.ts";
import type { Signing } from "../image.ts";
import { BIG_ENDIAN_32, layout } from "../layout.ts";
import type { ByteSource, Edit } from "../source.ts";
import { LC, linkeditData, type MachO } from "./header.ts";

const WHAT = "the code signature";
const CSMAGIC = { EMBEDDED_SIGNATURE: 0xfade0cc0, CODEDIRECTORY: 0xfade0c02, BLOBWRAPPER: 0xfade0b01 } as const;
const CS_HASHTYPE = { SHA1: 1, SHA256: 2, SHA256_TRUNCATED: 3, SHA384: 4 } as const;
const HASH_TYPES: Readonly<Record<number, { readonly algorithm: string; readonly size: number }>> = {
  [CS_HASHTYPE.SHA1]: { algorithm: "sha1", size: 20 },
  [CS_HASHTYPE.SHA256]: { algorithm: "sha256", size: 32 },
  [CS_HASHTYPE.SHA256_TRUNCATED]: { algorithm: "sha256", size: 20 },
  [CS_HASHTYPE.SHA384]: { algorithm: "sha384", size: 48 },
};
/** The smallest page size accepted, as log2. No system has smaller pages, and `touchedPages` relies on this limit. */
const MIN_PAGE_SHIFT = 12;
/** A cap on log2 of the page size, so that the size is exact as a JavaScript number. */
const MAX_PAGE_SHIFT = 53;
const MAX_BLOBS = 64;
/** The versions from which a code directory has scatterOffset and codeLimit64, and where those lie. */
const CS_SUPPORTSSCATTER = 0x20100;
const SCATTER_OFFSET = 44;
const CS_SUPPORTSCODELIMIT64 = 0x20300;
const CODELIMIT64_OFFSET = 56;

const BLOB = { magic: 4, length: 4 } as const;
const BLOB_HEADER_SIZE = 8;
const SUPER_BLOB = { ...BLOB, count: 4 } as const;
const BLOB_INDEX = { type: 4, offset: 4 } as const;
const CODE_DIRECTORY = {
  ...BLOB,
  version: 4,
  flags: 4,
  hashOffset: 4,
  identOffset: 4,
  nSpecialSlots: 4,
  nCodeSlots: 4,
  codeLimit: 4,
  hashSize: 1,
  hashType: 1,
  platform: 1,
  pageSize: 1,
} as const;

/** What a code directory says: the file up to `limit` is cut into pages, and `hashes` has one for each. */
interface PageHashes {
  readonly algorithm: string;
  readonly hashSize: number;
  readonly hashes: ByteSource;
  readonly limit: number;
  readonly pageBytes: number;
  /** The file has shrunk since it was signed, so that the signature now lies among the pages that it describes. */
  readonly isForLongerFile: boolean;
}

/** The parts of the signature that have the `wanted` magic. */
function blobsOf(macho: MachO, wanted: number): ByteSource[] {
  const data = linkeditData(macho, LC.CODE_SIGNATURE, WHAT);
  if (!data) return [];
  const superBlob = layout(SUPER_BLOB, BIG_ENDIAN_32);
  const index = layout(BLOB_INDEX, BIG_ENDIAN_32);
  const { magic, count } = superBlob.read(data, 0, WHAT);
  // codesign_allocate leaves zeros where a signature will go.
  if (magic === 0) return [];
  if (magic !== CSMAGIC.EMBEDDED_SIGNATURE || count > MAX_BLOBS) {
    throw new FormatError(`${WHAT} at offset ${hex(data.origin)} has magic ${hex(magic)} and ${count} parts`);
  }
  const entries = index.each(data.slice(superBlob.size, count * index.size, WHAT));
  return [...entries].flatMap(({ offset }) => {
    const blob = layout(BLOB, BIG_ENDIAN_32).read(data, offset, WHAT);
    return blob.magic === wanted ? [data.slice(offset, blob.length, WHAT)] : [];
  });
}

export function signingOf(macho: MachO): Signing {
  // codesign gives an ad-hoc signature an empty CMS wrapper.
  if (blobsOf(macho, CSMAGIC.BLOBWRAPPER).some(({ size }) => size > BLOB_HEADER_SIZE)) return "certificate";
  return blobsOf(macho, CSMAGIC.CODEDIRECTORY).length > 0 ? "ad-hoc" : "none";
}

function readDirectory(macho: MachO, blob: ByteSource): PageHashes {
  const directory = layout(CODE_DIRECTORY, BIG_ENDIAN_32).read(blob, 0, "a code directory");
  const { version, hashOffset, hashSize, hashType, nCodeSlots, pageSize } = directory;
  const fail = (problem: string) => new FormatError(`the code directory at offset ${hex(blob.origin)} ${problem}`);
  const hash = HASH_TYPES[hashType];
  if (!hash || hash.size !== hashSize) throw fail(`has hashType ${hashType} and hashSize ${hashSize}`);
  if (pageSize !== 0 && pageSize < MIN_PAGE_SHIFT) throw fail(`has pages of ${2 ** pageSize} bytes`);
  if (version >= CS_SUPPORTSSCATTER && blob.read(SCATTER_OFFSET, 4).readUInt32BE() !== 0) {
    throw fail("has a scatter vector, which is not supported");
  }
  const wideLimit = version >= CS_SUPPORTSCODELIMIT64 ? blob.read(CODELIMIT64_OFFSET, 8).readBigUInt64BE() : 0n;
  const limit = Number(wideLimit) || directory.codeLimit;
  const hashes = blob.slice(hashOffset, nCodeSlots * hashSize, "a code directory's hashes");
  // A pageSize of zero makes all of the code one page.
  const pageBytes = pageSize === 0 ? limit : 2 ** Math.min(pageSize, MAX_PAGE_SHIFT);
  const isForLongerFile = limit > blob.origin - macho.source.origin;
  if (isForLongerFile && Math.ceil(limit / pageBytes) !== nCodeSlots)
    throw fail(`has codeLimit ${hex(limit)}, and so would hash itself`);
  return { algorithm: hash.algorithm, hashSize, hashes, limit, pageBytes, isForLongerFile };
}

/** New hashes for the pages that `edits` touch, in every code directory. */
export function pageHashEdits(macho: MachO, edits: readonly Edit[]): Edit[] {
  if (signingOf(macho) !== "ad-hoc") return [];
  const edited = macho.source.edited(edits);
  return blobsOf(macho, CSMAGIC.CODEDIRECTORY).flatMap((blob) => {
    const directory = readDirectory(macho, blob);
    if (directory.isForLongerFile) return [];
    return touchedPages(directory, edits).map((page) => {
      const bytes = hashPage(directory, edited, page);
      const stored = directory.hashes.slice(page * directory.hashSize, directory.hashSize, "a page hash");
      return { what: "page hash", offset: stored.origin - macho.source.origin, bytes };
    });
  });
}

/**
 * Whether the file was changed after it was signed ad hoc, in a way that the hashes of `pageHashEdits` do not make up
 * for. Unless `isThorough`, only the first page is hashed: a tool that rewrites a file changes its load commands.
 */
export function hasStaleSignature(macho: MachO, edits: readonly Edit[], isThorough: boolean): boolean {
  if (signingOf(macho) !== "ad-hoc") return false;
  return blobsOf(macho, CSMAGIC.CODEDIRECTORY).some((blob) => {
    const directory = readDirectory(macho, blob);
    const { hashes, hashSize, limit, pageBytes } = directory;
    const pageCount = hashes.size / hashSize;
    if (directory.isForLongerFile || Math.ceil(limit / pageBytes) !== pageCount) return true;
    const renewed = touchedPages(directory, edits);
    for (let page = 0; page < (isThorough ? pageCount : 1); page++) {
      const isRight = () => hashPage(directory, macho.source, page).equals(hashes.read(page * hashSize, hashSize));
      if (!renewed.includes(page) && !isRight()) return true;
    }
    return false;
  });
}

/** No edit is longer than a page, so it touches only the pages of its first and last bytes. */
function touchedPages({ limit, pageBytes }: PageHashes, edits: readonly Edit[]): number[] {
  const ends = edits.flatMap(({ offset, bytes }) => [offset, offset + bytes.length - 1]);
  const pages = ends.filter((offset) => offset < limit).map((offset) => Math.floor(offset / pageBytes));
  return [...new Set(pages)];
}

function hashPage({ algorithm, hashSize, limit, pageBytes }: PageHashes, source: ByteSource, page: number): Buffer {
  const start = page * pageBytes;
  const contents = source.slice(start, Math.min(pageBytes, limit - start), "a signed page");
  const hash = createHash(algorithm);
  for (const { bytes } of contents.chunks()) hash.update(bytes);
  return hash.digest().subarray(0, hashSize);
}
