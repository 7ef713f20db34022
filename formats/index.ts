// Identifies a file's format from its first bytes, never from its name, and calls the reader for it.

import { archiveMembers, isArchive, type Member } from "./ar.ts";
import { isElf, readElfImage } from "./elf/index.ts";
import { readFlashImage } from "./flash/index.ts";
import { FLASH_HEAD_SIZE, mayBeFlashImage } from "./flash-sniff.ts";
import type { Image } from "./image.ts";
import { isMachO, isUniversal, readMachOImage, universalSlices } from "./macho/index.ts";
import type { Slice } from "./macho/universal.ts";
import { isCoffObject, peHeaderOffset, readPeImage, startsLikePe } from "./pe/index.ts";
import type { ByteSource } from "./source.ts";
import { tiCoffEncoding } from "./ti-coff-sniff.ts";
import { readTiCoffImage } from "./ticoff/index.ts";

export type { Slice };

export type Contents =
  | { readonly kind: "images"; readonly images: readonly Image[] }
  /** The members of a universal static library are its `slices`. */
  | { readonly kind: "archive"; readonly members: Iterable<Member>; readonly slices?: readonly Slice[] }
  | { readonly kind: "unknown" };

const HEAD_SIZE = 64;

export function readContents(source: ByteSource): Contents {
  const head = source.peek(0, HEAD_SIZE);
  const one = (image: Image): Contents => ({ kind: "images", images: [image] });
  if (isElf(head)) return one(readElfImage(source));
  if (isMachO(head)) return one(readMachOImage(source));
  if (isArchive(head)) return { kind: "archive", members: archiveMembers(source) };
  if (isUniversal(head)) return universalContents(source);
  const tiCoff = tiCoffEncoding(head);
  if (tiCoff) return one(readTiCoffImage(source, tiCoff));
  if (startsLikePe(head)) {
    const headerOffset = peHeaderOffset(source);
    return headerOffset === undefined ? { kind: "unknown" } : one(readPeImage(source, headerOffset));
  }
  if (isCoffObject(head, source.size)) return one(readPeImage(source, 0));
  const firmware = mayBeFlashImage(source.peek(0, FLASH_HEAD_SIZE), source.size) && readFlashImage(source);
  return firmware ? one(firmware) : { kind: "unknown" };
}

/** A universal file holds either images or static libraries. */
function universalContents(source: ByteSource): Contents {
  const slices = universalSlices(source);
  const holdsLibraries = slices.some((slice) => isArchive(slice.source.peek(0, HEAD_SIZE)));
  if (holdsLibraries) return { kind: "archive", members: slices, slices };
  return { kind: "images", images: slices.map((slice) => readMachOImage(slice.source)) };
}

/**
 * Whether `readContents` may recognise a file that begins with `head`. If not, an archive member need not be unpacked.
 */
export function mayHaveContents(head: Buffer, size: number): boolean {
  return (
    isElf(head) ||
    isMachO(head) ||
    isArchive(head) ||
    isUniversal(head) ||
    tiCoffEncoding(head) !== undefined ||
    startsLikePe(head) ||
    isCoffObject(head, size) ||
    mayBeFlashImage(head, size)
  );
}
