// What the modules that hash their file have in common. Every address here is a file offset.
import { hex } from "../../formats/format-error.ts";
import type { Image, Section, Span } from "../../formats/image.ts";
import { offsetOf } from "../../formats/memory.ts";
import type { ByteSource } from "../../formats/source.ts";
import { finding } from "../api/findings.ts";
import {
  type Description,
  type Method,
  type Module,
  type Range,
  rangeSpan,
  rawSlot,
  type Slot,
  undetermined,
} from "./module.ts";

export const SHA256_SIZE = 32;

/** Bytes that the module hashes in the place of the file's own. */
export interface Patch {
  readonly offset: number;
  readonly bytes: Buffer;
}

export function fileRange(name: string, offset: number, size: number, method: Method, detail: string): Range {
  const place = (at: number) => ({ address: BigInt(at), method, detail });
  return { name, start: place(offset), end: place(offset + size) };
}

export function wholeFile(file: ByteSource): Range {
  return fileRange("file", 0, file.size, "file", "the whole file");
}

/** A range's parts for a recipe. A patch that does not lie whole in the range, or overlaps another, is left out. */
export function patched(range: Range, patches: readonly Patch[]): (Buffer | Span)[] {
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

/** A section that is all zero until it is sealed. */
export function sectionSlot(name: string, offset: number, size: number): Slot {
  const place = { address: BigInt(offset), method: "section", detail: name } as const;
  return rawSlot(place, size, (bytes) => bytes.every((byte) => byte === 0));
}

/** HMAC-SHA256 of the whole file, in which `section` holds the digest and counts as zero. */
export function sealedInSection(image: Image, section: Section, key: Buffer, describe: () => Description): Module {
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
