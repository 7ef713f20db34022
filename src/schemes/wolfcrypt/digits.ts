// The key and the slot are both strings of hex digits, among the many of the module's known-answer tests.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, restOfSegment, segmentContents } from "../../../formats/memory.ts";
import type { FunctionSummary } from "../function-tracer.ts";
import type { Algorithm } from "../module.ts";
import { stringAt } from "../search.ts";

export interface Digits {
  readonly address: bigint;
  readonly text: string;
}

/** By the number of digits in the slot. */
export const ALGORITHMS: ReadonlyMap<number, Algorithm> = new Map([
  [64, "sha256"],
  [96, "sha384"],
  [128, "sha512"],
]);

const LONGEST_STRING = 512;
const KEY_DIGITS = /^(?:[0-9a-f]{2}){16,}$/i;
const SLOT_DIGITS = /(?<![0-9a-f])[0-9a-f]{64,160}\0/gi;
const MAX_STRINGS = 256;

function bytesAt(image: Image, address: bigint): string {
  return restOfSegment(image, address)?.peek(0, LONGEST_STRING).toString("latin1") ?? "";
}

export function isKeyText(text: string): boolean {
  return KEY_DIGITS.test(text);
}

/** How many digits a slot at this address has, even with one byte changed. */
export function digitCountAt(image: Image, address: bigint): number | undefined {
  const bytes = bytesAt(image, address);
  const strays = (count: number) => bytes.slice(0, count).replace(/[0-9a-f]/gi, "").length;
  const counts = [...ALGORITHMS.keys()].filter((count) => count < bytes.length);
  const ended = counts.filter((count) => bytes[count] === "\0");
  return (
    ended.find((count) => strays(count) === 0) ??
    ended.find((count) => strays(count) === 1) ??
    counts.find((count) => strays(count) === 0 && strays(count + 1) === 1)
  );
}

export function spanOfDigits({ address, text }: Digits): Span {
  return { start: address, end: address + BigInt(text.length + 1) };
}

/** The strings that a function uses, in order. A loop over one also forms addresses inside it. */
export function digitsUsedBy(image: Image, { formed, read }: FunctionSummary): Digits[] {
  const all = [...new Set([...formed, ...read])]
    .map((address) => ({ address, text: stringAt(image, address) }))
    .filter(({ text }) => isKeyText(text));
  return all.filter((inner) => !all.some((outer) => outer !== inner && contains(spanOfDigits(outer), inner.address)));
}

/** Where a slot could start, anywhere in the image. The byte before one may happen to be a digit. */
export function possibleSlots(image: Image): bigint[] {
  const found = new Set<bigint>();
  for (const { address, contents } of segmentContents(image, () => true)) {
    for (const { bytes, offset } of contents.chunks(1, LONGEST_STRING)) {
      for (const { 0: text, index } of bytes.toString("latin1").matchAll(SLOT_DIGITS)) {
        const count = [...ALGORITHMS.keys()].findLast((digits) => digits < text.length) ?? 0;
        found.add(address + BigInt(offset + index + text.length - 1 - count));
        if (found.size === MAX_STRINGS) return [...found];
      }
    }
  }
  return [...found];
}
