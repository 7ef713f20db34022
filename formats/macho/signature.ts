// The embedded code signature. An ad-hoc one is only page hashes, so it can be kept true without a key.
// Names are those of xnu's cs_blobs.h.
import { createHash } from "node:crypto";
import { FormatError, hex } from "../format-error.ts";
import type { Signing } from "../image.ts";
import { BIG_ENDIAN_32, layout } from "../layout.ts";
import type { ByteSource, Edit } from "../source.ts";
import { LC, linkeditData, type MachO } from "./header.ts";

const WHAT = "the code signature";
const CSMAGIC = { EMBEDDED_SIGNATURE: 0xfade0cc0, CODEDIRECTORY: 0xfade0c02, BLOBWRAPPER: 0xfade0b01 } as const;
const HASH_TYPES: Readonly<Record<number, readonly [algorithm: string, size: number]>> = {
  1: ["sha1", 20],
  2: ["sha256", 32],
  3: ["sha256", 20],
  4: ["sha384", 48],
};
/** As a power of two. No system has smaller pages, and no edit is longer than one. */
const SMALLEST_PAGE = 12;
const MOST_BLOBS = 64;
const CS_SUPPORTSSCATTER = 0x20100;
const SCATTER_OFFSET = 44;
const CS_SUPPORTSCODELIMIT64 = 0x20300;
const CODELIMIT64_OFFSET = 56;

const BLOB = { magic: 4, length: 4 } as const;
const BLOB_HEADER_SIZE = 8;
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

function blobsOf(macho: MachO, wanted: number): ByteSource[] {
  const data = linkeditData(macho, LC.CODE_SIGNATURE, WHAT);
  if (!data) return [];
  const superBlob = layout({ ...BLOB, count: 4 }, BIG_ENDIAN_32);
  const index = layout({ type: 4, offset: 4 }, BIG_ENDIAN_32);
  const { magic, count } = superBlob.read(data, 0, WHAT);
  // codesign_allocate leaves zeros where a signature will go.
  if (magic === 0) return [];
  if (magic !== CSMAGIC.EMBEDDED_SIGNATURE || count > MOST_BLOBS) {
    throw new FormatError(`${WHAT} at offset ${hex(data.origin)} has magic ${hex(magic)} and ${count} parts`);
  }
  return [...index.each(data.slice(superBlob.size, count * index.size, WHAT))].flatMap(({ offset }) => {
    const blob = layout(BLOB, BIG_ENDIAN_32).read(data, offset, WHAT);
    return blob.magic === wanted ? [data.slice(offset, blob.length, WHAT)] : [];
  });
}

export function signingOf(macho: MachO): Signing {
  // codesign gives an ad-hoc signature an empty CMS wrapper.
  if (blobsOf(macho, CSMAGIC.BLOBWRAPPER).some(({ size }) => size > BLOB_HEADER_SIZE)) return "certificate";
  return blobsOf(macho, CSMAGIC.CODEDIRECTORY).length > 0 ? "ad-hoc" : "none";
}

function readDirectory(macho: MachO, blob: ByteSource) {
  const directory = layout(CODE_DIRECTORY, BIG_ENDIAN_32).read(blob, 0, "a code directory");
  const { version, hashOffset, hashSize, hashType, nCodeSlots, pageSize } = directory;
  const fail = (problem: string) => new FormatError(`the code directory at offset ${hex(blob.origin)} ${problem}`);
  const [algorithm, size] = HASH_TYPES[hashType] ?? [];
  if (!algorithm || size !== hashSize) throw fail(`has hashType ${hashType} and hashSize ${hashSize}`);
  if (pageSize !== 0 && pageSize < SMALLEST_PAGE) throw fail(`has pages of ${2 ** pageSize} bytes`);
  if (version >= CS_SUPPORTSSCATTER && blob.read(SCATTER_OFFSET, 4).readUInt32BE() !== 0)
    throw fail("has a scatter vector, which is not supported");
  const wideLimit = version >= CS_SUPPORTSCODELIMIT64 ? blob.read(CODELIMIT64_OFFSET, 8).readBigUInt64BE() : 0n;
  const limit = Number(wideLimit) || directory.codeLimit;
  if (limit > blob.origin - macho.source.origin) throw fail(`has codeLimit ${hex(limit)}, and so would hash itself`);
  const hashes = blob.slice(hashOffset, nCodeSlots * hashSize, "a code directory's hashes");
  return { algorithm, hashSize, hashes, limit, pageSize: pageSize === 0 ? limit : 2 ** Math.min(pageSize, 53) };
}

/** New hashes for the pages that `edits` touch, in every code directory. */
export function pageHashEdits(macho: MachO, edits: readonly Edit[]): Edit[] {
  if (signingOf(macho) !== "ad-hoc") return [];
  const edited = macho.source.edited(edits);
  return blobsOf(macho, CSMAGIC.CODEDIRECTORY).flatMap((blob) => {
    const { algorithm, hashSize, hashes, limit, pageSize } = readDirectory(macho, blob);
    const ends = edits
      .flatMap(({ offset, bytes }) => [offset, offset + bytes.length - 1])
      .filter((offset) => offset < limit);

    return [...new Set(ends.map((offset) => Math.floor(offset / pageSize)))].map((page) => {
      const hash = createHash(algorithm);
      const contents = edited.slice(page * pageSize, Math.min(pageSize, limit - page * pageSize), "a signed page");
      for (const { bytes } of contents.chunks()) hash.update(bytes);
      const offset = hashes.slice(page * hashSize, hashSize, "a page hash").origin - macho.source.origin;
      return { what: "page hash", offset, bytes: hash.digest().subarray(0, hashSize) };
    });
  });
}
