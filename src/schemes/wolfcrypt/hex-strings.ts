// Reads strings of hex digits. The key and the slot are two such strings, among the many that the module's known-answer
// tests use.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, restOfSegment, segmentContents } from "../../../formats/memory.ts";
import type { FunctionSummary } from "../function-tracer.ts";
import type { Algorithm } from "../module.ts";
import { stringAt } from "../search.ts";

export interface HexString {
  readonly address: bigint;
  readonly text: string;
}

/** The hash function, by the number of digits in the slot. */
export const ALGORITHMS: ReadonlyMap<number, Algorithm> = new Map([
  [64, "sha256"],
  [96, "sha384"],
  [128, "sha512"],
]);

const MAX_STRING_LENGTH = 512;
const KEY_DIGITS = /^(?:[0-9a-f]{2}){16,}$/i;
const SLOT_DIGITS = /(?<![0-9a-f])[0-9a-f]{64,160}\0/gi;
const MAX_STRINGS = 256;

function bytesAt(image: Image, address: bigint): string {
  return restOfSegment(image, address)?.peek(0, MAX_STRING_LENGTH).toString("latin1") ?? "";
}

export function isKeyText(text: string): boolean {
  return KEY_DIGITS.test(text);
}

/**
 * How many digits a slot at this address has. One byte may have been changed, so these are tried in order: an intact
 * string, one with a character that is no digit, and one whose NUL was overwritten.
 */
export function digitCountAt(image: Image, address: bigint): number | undefined {
  const bytes = bytesAt(image, address);
  const nonDigits = (count: number) => bytes.slice(0, count).replace(/[0-9a-f]/gi, "").length;
  const counts = [...ALGORITHMS.keys()].filter((count) => count < bytes.length);
  const ended = counts.filter((count) => bytes[count] === "\0");
  return (
    ended.find((count) => nonDigits(count) === 0) ??
    ended.find((count) => nonDigits(count) === 1) ??
    counts.find((count) => nonDigits(count) === 0 && nonDigits(count + 1) === 1)
  );
}

export function spanOfHexString({ address, text }: HexString): Span {
  return { start: address, end: address + BigInt(text.length + 1) };
}

/**
 * The strings of hex digits that a function uses. A loop over a string also forms addresses inside it, which are left
 * out.
 */
export function hexStringsUsedBy(image: Image, { formed, read }: FunctionSummary): HexString[] {
  const all = [...new Set([...formed, ...read])]
    .map((address) => ({ address, text: stringAt(image, address) }))
    .filter(({ text }) => isKeyText(text));
  return all.filter(
    (inner) => !all.some((outer) => outer !== inner && contains(spanOfHexString(outer), inner.address)),
  );
}

/**
 * Every address in the image at which a slot could start. It is counted back from the NUL, since the bytes before a
 * slot may happen to be digits.
 */
export function possibleSlots(image: Image): bigint[] {
  const found = new Set<bigint>();
  for (const { address, contents } of segmentContents(image, () => true)) {
    for (const { bytes, offset } of contents.chunks(1, MAX_STRING_LENGTH)) {
      for (const { 0: text, index } of bytes.toString("latin1").matchAll(SLOT_DIGITS)) {
        const count = [...ALGORITHMS.keys()].findLast((digits) => digits < text.length) ?? 0;
        found.add(address + BigInt(offset + index + text.length - 1 - count));
        if (found.size === MAX_STRINGS) return [...found];
      }
    }
  }
  return [...found];
}
