// Makes a copy of a static library without some of its members. The remaining members keep their bytes and headers, and
// the symbol index is rewritten in place, so the copy is in the same dialect of `ar` as the original.
import { type ArchiveEntry, archiveEntries, isArchive } from "./ar.ts";
import { indexWithout } from "./ar-index.ts";
import { isUniversal, withShrunkSlices } from "./macho/index.ts";
import { ByteSource } from "./source.ts";

/** Given the names of an archive's members, those to leave out. */
export type ChooseMembersToDrop = (names: readonly string[]) => readonly string[];

const HEAD_SIZE = 8;

/** Undefined if nothing is dropped, or if this is not an archive. A universal file has an archive in each slice. */
export function archiveWithout(source: ByteSource, choose: ChooseMembersToDrop): ByteSource | undefined {
  const head = source.peek(0, HEAD_SIZE);
  if (isArchive(head)) return plainArchiveWithout(source, choose);
  if (!isUniversal(head)) return undefined;
  return withShrunkSlices(source, (slice) =>
    isArchive(slice.peek(0, HEAD_SIZE)) ? plainArchiveWithout(slice, choose) : undefined,
  );
}

function plainArchiveWithout(source: ByteSource, choose: ChooseMembersToDrop): ByteSource | undefined {
  const entries = [...archiveEntries(source)];
  const unwanted = choose(entries.map(({ name }) => name));
  const dropped = entries.filter(({ name }) => unwanted.includes(name));
  if (dropped.length === 0) return undefined;

  const offsetMap = {
    isDropped: (offset: number) => dropped.some(({ start }) => start === offset),
    newOffset: (offset: number) => offset - sizeOf(dropped.filter(({ start }) => start < offset)),
  };
  // A rewritten index is padded to its old size, so a member moves only by the size of those dropped before it.
  const edits = entries.flatMap((entry, position) => {
    const bytes = indexWithout(entry, position, offsetMap);
    return bytes ? [{ what: "the symbol index", offset: entry.source.origin - source.origin, bytes }] : [];
  });
  const indexed = source.edited(edits);
  const kept = entries.filter((entry) => !dropped.includes(entry));
  const parts = kept.map(({ start, end }) => indexed.slice(start, end - start));
  return ByteSource.join([source.slice(0, HEAD_SIZE), ...parts]);
}

const sizeOf = (entries: readonly ArchiveEntry[]): number =>
  entries.reduce((sum, { start, end }) => sum + end - start, 0);
