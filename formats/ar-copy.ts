// A static library less some of its members. Everything else keeps its bytes, so the copy is in the same dialect.
import { archiveEntries, type Entry, isArchive } from "./ar.ts";
import { indexWithout } from "./ar-index.ts";
import { isUniversal, withShrunkSlices } from "./macho/index.ts";
import { ByteSource } from "./source.ts";

/** Given the names of an archive's members, those to leave out. */
export type Choice = (names: readonly string[]) => readonly string[];

const HEAD_SIZE = 8;

/** Undefined if nothing is left out, or if this is no archive. Each slice of a universal file is an archive of its own. */
export function archiveWithout(source: ByteSource, choose: Choice): ByteSource | undefined {
  const head = source.peek(0, HEAD_SIZE);
  if (isArchive(head)) return plainArchiveWithout(source, choose);
  if (!isUniversal(head)) return undefined;
  return withShrunkSlices(source, (slice) =>
    isArchive(slice.peek(0, HEAD_SIZE)) ? plainArchiveWithout(slice, choose) : undefined,
  );
}

function plainArchiveWithout(source: ByteSource, choose: Choice): ByteSource | undefined {
  const entries = [...archiveEntries(source)];
  const unwanted = choose(entries.map(({ name }) => name));
  const dropped = entries.filter(({ name }) => unwanted.includes(name));
  if (dropped.length === 0) return undefined;

  const moves = {
    isDropped: (offset: number) => dropped.some(({ start }) => start === offset),
    moved: (offset: number) => offset - sizeOf(dropped.filter(({ start }) => start < offset)),
  };
  // An index keeps its size, so only the dropped members move anything.
  const edits = entries.flatMap((entry, position) => {
    const bytes = indexWithout(entry, position, moves);
    return bytes ? [{ what: "the symbol index", offset: entry.source.origin - source.origin, bytes }] : [];
  });
  const indexed = source.edited(edits);
  const kept = entries.filter((entry) => !dropped.includes(entry));
  const parts = kept.map(({ start, end }) => indexed.slice(start, end - start));
  return ByteSource.join([source.slice(0, HEAD_SIZE), ...parts]);
}

const sizeOf = (entries: readonly Entry[]): number => entries.reduce((sum, { start, end }) => sum + end - start, 0);
