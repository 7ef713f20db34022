// With the hashing inlined, a static module's text starts at the lowest code that the test reads. Its end is formed
// but not read, so it is known only if just one choice of it explains every other address in the code.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory } from "../../../formats/memory.ts";
import { areArgumentsKnown } from "./call-arguments.ts";
import { DIGEST_SIZES } from "./constants.ts";
import type { IntegrityTest } from "./integrity-test.ts";
import { isText, usedSlot } from "./slot.ts";

const MAX_HANDLED = 256;
const AARCH64_PAGE = 0x1000n;
const LONGEST_DIGEST = BigInt(DIGEST_SIZES.sha512);
/** Eight printable characters, or at least four and the NUL. */
const STRING_START = /^[\t\n -~]{8}|^[\t\n -~]{4,}\0/;
const STRING_START_SIZE = 8;

/** The text as the only span, or nothing. */
export function loopedSpan(image: Image, test: IntegrityTest): Span[] {
  const { entry, formed, read } = test;
  const inCode = [...new Set([...formed, ...read])]
    .filter((address) => isText(image, address) || isText(image, address - 1n))
    .sort((a, b) => Number(a - b));
  if (!areArgumentsKnown(image) || inCode.length > MAX_HANDLED) return [];
  const start = inCode.find((address) => read.has(address));
  if (start === undefined || start > entry) return [];

  const ends = inCode.filter((end) => end > entry && formed.has(end) && !isString(image, end));
  const fitting = ends.map((end) => ({ start, end })).filter((span) => explainsAll(image, test, span, inCode));
  const [text] = fitting;
  if (!text || fitting.length > 1) return [];
  // Only a library can have the shared rule, and then its messages are not in its text.
  const isStatic = image.kind === "executable" || contains(text, test.message);
  return isStatic ? [text] : [];
}

/** Whether the test has a reason for each of `addresses`, if it hashes `text`. */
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
    if (address < text.end) return isIncidental(image, test, address);
    const isOtherFunction = address > slot && test.callees.includes(address);
    return isOtherFunction;
  });
}

/** A message; a constant, or the limit of a loop over it; or the first of AArch64's two steps to an address. */
function isIncidental(image: Image, test: IntegrityTest, address: bigint): boolean {
  if (isString(image, address)) return true;
  if ([...test.read].some((constant) => isWithinDigestOf(constant, address))) return true;
  return image.arch === "aarch64" && address % AARCH64_PAGE === 0n;
}

function isPassedOn({ calls }: IntegrityTest, address: bigint): boolean {
  return calls.some(({ pointers }) => pointers.includes(address));
}

function isWithinDigestOf(start: bigint, address: bigint): boolean {
  return address >= start && address <= start + LONGEST_DIGEST;
}

function isString(image: Image, address: bigint): boolean {
  const bytes = readMemory(image, address, STRING_START_SIZE);
  return bytes !== undefined && STRING_START.test(bytes.toString("latin1"));
}
