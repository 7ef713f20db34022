// Finds the text range of a static build whose hashing is inlined into the integrity test, so that no call is given the
// range.
//
// The loop starts reading at the start of the range, so that is the lowest code address that the test reads. The end is
// an address that it forms but does not read. Each such address is tried as the end, and is kept if every other code
// address that the test uses then has an explanation. Unless exactly one is kept, there is no answer.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory } from "../../../formats/memory.ts";
import { areAllArgumentsKnown } from "./call-arguments.ts";
import { DIGEST_SIZES } from "./constants.ts";
import type { IntegrityTest } from "./integrity-test.ts";
import { isText, usedSlot } from "./slot.ts";

const MAX_ADDRESSES = 256;
const AARCH64_PAGE = 0x1000n;
const MAX_DIGEST_SIZE = BigInt(DIGEST_SIZES.sha512);
/** Eight printable characters, or at least four and the NUL. */
const STRING_START = /^[\t\n -~]{8}|^[\t\n -~]{4,}\0/;
const STRING_START_SIZE = 8;

/** The text as the only span, or nothing. */
export function loopedSpan(image: Image, test: IntegrityTest): Span[] {
  const { entry, formed, read } = test;
  const inCode = [...new Set([...formed, ...read])]
    .filter((address) => isText(image, address) || isText(image, address - 1n))
    .sort((a, b) => Number(a - b));
  if (!areAllArgumentsKnown(image) || inCode.length > MAX_ADDRESSES) return [];
  const start = inCode.find((address) => read.has(address));
  if (start === undefined || start > entry) return [];

  const ends = inCode.filter((end) => end > entry && formed.has(end) && !isString(image, end));
  const fitting = ends.map((end) => ({ start, end })).filter((span) => explainsAll(image, test, span, inCode));
  const [text] = fitting;
  if (!text || fitting.length > 1) return [];
  // A shared build would have a data range too. It can only be a library, and its messages lie outside its text range.
  const isStatic = image.kind === "executable" || contains(text, test.message);
  return isStatic ? [text] : [];
}

/**
 * Whether it is consistent that the test hashes `text`. It must then use a slot outside `text`, and not be seen to read
 * the range's end, since a trace follows only a loop's first rounds. Each of `addresses` must be one of these:
 * - the end of the range, or a part of the slot;
 * - before the range, and not passed to any function;
 * - inside the range, and explained by `hasOtherExplanation`;
 * - a function after the slot that the test calls.
 */
function explainsAll(image: Image, test: IntegrityTest, text: Span, addresses: readonly bigint[]): boolean {
  const slot = usedSlot(image, test, [text]);
  if (slot === undefined) return false;
  const lastByte = text.end - 1n;
  if (test.read.has(lastByte)) return false;
  if (test.read.has(text.end) && text.end !== slot) return false;

  return addresses.every((address) => {
    // A loop may count from one byte before what it reads.
    if (address === text.end || address === lastByte || isWithinDigestOf(slot - 1n, address)) return true;
    if (address < text.start) return !isPassedOn(test, address);
    if (address < text.end) return hasOtherExplanation(image, test, address);
    const isOtherFunction = address > slot && test.callees.includes(address);
    return isOtherFunction;
  });
}

/**
 * Whether the address is a string, a constant that is read or the end of one, or a page address from AArch64's ADRP.
 */
function hasOtherExplanation(image: Image, test: IntegrityTest, address: bigint): boolean {
  if (isString(image, address)) return true;
  if ([...test.read].some((constant) => isWithinDigestOf(constant, address))) return true;
  return image.arch === "aarch64" && address % AARCH64_PAGE === 0n;
}

function isPassedOn({ calls }: IntegrityTest, address: bigint): boolean {
  return calls.some(({ pointers }) => pointers.includes(address));
}

function isWithinDigestOf(start: bigint, address: bigint): boolean {
  return address >= start && address <= start + MAX_DIGEST_SIZE;
}

function isString(image: Image, address: bigint): boolean {
  const bytes = readMemory(image, address, STRING_START_SIZE);
  return bytes !== undefined && STRING_START.test(bytes.toString("latin1"));
}
