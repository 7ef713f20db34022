// A universal file: a big-endian table of slices, each a whole Mach-O file or static library.

import { FormatError } from "../format-error.ts";
import { BIG_ENDIAN_32, BIG_ENDIAN_64, layout, wordBytes } from "../layout.ts";
import type { ByteSource, Edit } from "../source.ts";
import { appleName, archOf } from "./cpus.ts";

const FAT_MAGIC = 0xcafebabe;
const FAT_MAGIC_64 = 0xcafebabf;
const FAT_HEADER = { magic: 4, nfat_arch: 4 } as const;
/** In fat_arch_64 the offset and size are 64 bits wide, and a reserved word follows `align`. */
const FAT_ARCH = { cputype: 4, cpusubtype: 4, offset: "size", size: "size", align: "size" } as const;
/** A Java class file has the same magic, and a version of 45 or more in place of the count. */
const FIRST_JAVA_VERSION = 45;

export function isUniversal(head: Buffer): boolean {
  const header = layout(FAT_HEADER, BIG_ENDIAN_32);
  if (head.length < header.size) return false;
  const { magic, nfat_arch } = header.decode(head);
  return (magic === FAT_MAGIC || magic === FAT_MAGIC_64) && nfat_arch < FIRST_JAVA_VERSION;
}

export interface Slice {
  /** The CPU's name as lipo prints it, such as `arm64e`. */
  readonly name: string;
  readonly arch: string;
  readonly source: ByteSource;
}

/** In file order. */
export function universalSlices(source: ByteSource): Slice[] {
  const header = layout(FAT_HEADER, BIG_ENDIAN_32);
  const { magic, nfat_arch } = header.read(source, 0, "the universal header");
  if (nfat_arch === 0) throw new FormatError("the universal header lists no slices");
  const arch = layout(FAT_ARCH, magic === FAT_MAGIC_64 ? BIG_ENDIAN_64 : BIG_ENDIAN_32);
  const table = source.slice(header.size, nfat_arch * arch.size, "the table of slices");
  const entries = [...arch.each(table)].sort((a, b) => a.offset - b.offset);
  let end = header.size + table.size;
  return entries.map((entry) => {
    const name = appleName(entry);
    if (entry.offset < end) {
      throw new FormatError(`slice ${name} at offset ${entry.offset} overlaps the header or another slice`);
    }
    end = entry.offset + entry.size;
    return { name, arch: archOf(entry), source: source.slice(entry.offset, entry.size, `slice ${name}`) };
  });
}

/**
 * A copy in which slices are replaced by what `shrink` returns. Each keeps its offset, and is padded with zeros to its
 * old extent. Undefined if `shrink` replaces none.
 */
export function withShrunkSlices(
  source: ByteSource,
  shrink: (slice: ByteSource) => ByteSource | undefined,
): ByteSource | undefined {
  const header = layout(FAT_HEADER, BIG_ENDIAN_32);
  const { magic, nfat_arch } = header.read(source, 0, "the universal header");
  const encoding = magic === FAT_MAGIC_64 ? BIG_ENDIAN_64 : BIG_ENDIAN_32;
  const arch = layout(FAT_ARCH, encoding);
  const edits: Edit[] = [];
  for (let index = 0; index < nfat_arch; index++) {
    const at = header.size + index * arch.size;
    const { offset, size } = arch.read(source, at, "the table of slices");
    const shrunk = shrink(source.slice(offset, size, "a slice"));
    if (!shrunk) continue;
    const newSize = wordBytes(BigInt(shrunk.size), encoding.pointerSize, encoding);
    edits.push({ what: "a slice's size", offset: at + arch.offsets.size, bytes: newSize });
    edits.push({ what: "a slice", offset, bytes: Buffer.concat([shrunk.read(0, shrunk.size)], size) });
  }
  return edits.length > 0 ? source.edited(edits) : undefined;
}
