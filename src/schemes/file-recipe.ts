// Helpers for the modules that hash their own file instead of their memory. Every address here is a file offset.
import { hex } from "../../formats/format-error.ts";
import type { Image, Section, Span } from "../../formats/image.ts";
import { offsetOf } from "../../formats/memory.ts";
import type { ByteSource } from "../../formats/source.ts";
import { finding } from "../api/findings.ts";
import {
  type DiscoveryMethod,
  type Module,
  type ModuleDescription,
  type Range,
  rangeSpan,
  rawSlot,
  type Slot,
  undetermined,
} from "./module.ts";

export const SHA256_SIZE = 32;

/** Bytes that the module hashes in the place of the file's own. */
export interface FilePatch {
  readonly offset: number;
  readonly bytes: Buffer;
}

export function fileRange(name: string, offset: number, size: number, method: DiscoveryMethod, detail: string): Range {
  const place = (at: number) => ({ address: BigInt(at), method, detail });
  return { name, start: place(offset), end: place(offset + size) };
}

export function wholeFile(file: ByteSource): Range {
  return fileRange("file", 0, file.size, "file", "the whole file");
}

/**
 * The recipe parts for a range with `patches` applied. A patch that is not wholly inside the range, or that overlaps an
 * earlier one, is left out.
 */
export function patched(range: Range, patches: readonly FilePatch[]): (Buffer | Span)[] {
  const { start, end } = rangeSpan(range);
  const parts: (Buffer | Span)[] = [];
  let reached = start;
  for (const { offset, bytes } of patches.toSorted((a, b) => a.offset - b.offset)) {
    const [from, to] = [BigInt(offset), BigInt(offset + bytes.length)];
    if (from < reached || to > end) continue;
    parts.push({ start: reached, end: from }, bytes);
    reached = to;
  }
  return [...parts, { start: reached, end }];
}

/** A slot in a section of its own, which is all zero until it is sealed. */
export function sectionSlot(name: string, offset: number, size: number): Slot {
  const place = { address: BigInt(offset), method: "section", detail: name } as const;
  return rawSlot(place, size);
}

/**
 * A module that takes the HMAC-SHA256 of its whole file, with zeros in the place of `section`, which holds the digest.
 * It uses the section's address as a file offset, so the two must be equal.
 */
export function sealedInSection(
  image: Image,
  section: Section,
  key: Buffer,
  describe: () => ModuleDescription,
): Module {
  const offset = offsetOf(image, section.address, SHA256_SIZE);
  if (offset === undefined || BigInt(offset) !== section.address) {
    const message = `the module looks for ${section.name} at file offset ${hex(section.address)}, and it is not there`;
    const remedy = "link with GNU ld and its own script, so that the section's address is its file offset";
    return undetermined([finding("misplaced-symbol", message, { remedy })], describe);
  }
  const range = wholeFile(image.source);
  const parts = patched(range, [{ offset, bytes: Buffer.alloc(SHA256_SIZE) }]);
  return {
    ranges: [range],
    recipe: { algorithm: "sha256", key, parts },
    expected: { kind: "file-slot", slot: sectionSlot(section.name, offset, SHA256_SIZE) },
    findings: [],
    describe,
  };
}
