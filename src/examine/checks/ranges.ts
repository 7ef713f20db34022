// Checks that the running module can read its hashed ranges, and will find the same bytes there as the file holds.
// Relocations are the subject of relocated-bytes.ts.
import { locate } from "../../../formats/areas.ts";
import { hex } from "../../../formats/format-error.ts";
import { overlaps, piecesOf, readMemory } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Range, rangeSpan } from "../../schemes/module.ts";
import type { CheckInput } from "./check.ts";

const FOUR_GIB = 1n << 32n;
const FOLDED_BOUNDS = {
  cause: "identical code folding has probably merged its two bounds",
  effect: "the self-test passes, but protects none of this range",
  remedy:
    "link without identical code folding (gold, lld: -Wl,--icf=none; Microsoft: /OPT:NOICF; Apple: -Wl,-no_deduplicate)",
};

/**
 * Each range must be non-empty, in order, and mapped from end to end. Otherwise it gets `bad-range`, with the likeliest
 * cause:
 * - Empty: the linker folded the two identical functions that mark its ends, unless the scheme knows better.
 * - Reversed: the linker reordered the module's sections.
 * - Below 4 GiB in an image that is loaded above: the accessors truncated their addresses to 32 bits.
 * - Unmapped in some other way: the module was split over distant segments.
 */
export function checkRanges({ image, module, loadBias = 0n }: CheckInput): Finding[] {
  return module.ranges.flatMap((range) => {
    const { start, end } = rangeSpan(range);
    const fault = (what: string, cause: string, more: Partial<Finding> = {}) =>
      finding("bad-range", `the ${range.name} range, ${hex(start)} to ${hex(end)}, is ${what}: ${cause}`, more);
    if (start === end) {
      const { cause, effect, remedy } = { ...FOLDED_BOUNDS, ...range.whenEmpty };
      return fault("empty", cause, { effect, remedy });
    }
    if (start > end) return fault("reversed", "sorted sections or LTO have probably reordered the module");
    if (piecesOf(image, { start, end })) return [];
    if (image.base + loadBias >= FOUR_GIB && end + loadBias < FOUR_GIB) {
      return fault("outside the image", "the accessors round with a 32-bit mask, and the image lies above 4 GiB", {
        remedy: "link below 4 GiB, with -Wl,--image-base,0x10000000 -Wl,--disable-dynamicbase",
      });
    }
    return fault(
      "not all mapped (with the smallest pages that the CPU has)",
      "sorted sections, LTO or a linker script have probably split the module",
    );
  });
}

/** A range must be readable, and should not be writable, unless the scheme says that its module is built for that. */
export function checkPermissions({ image, module }: CheckInput): Finding[] {
  if (image.kind === "object") return [];
  return module.ranges.flatMap((range) => {
    const segments = (piecesOf(image, rangeSpan(range)) ?? []).map(({ segment }) => segment);
    const unreadable = range.allows === "execute-only" ? undefined : segments.find(({ readable }) => !readable);
    const writable = range.allows === "writable" ? undefined : segments.find((segment) => segment.writable);
    if (unreadable)
      return finding("execute-only-range", `${rangeLiesIn(range)} ${unreadable.name}, which is execute-only`);
    return writable ? finding("writable-range", `${rangeLiesIn(range)} ${writable.name}, which is writable`) : [];
  });
}

/**
 * A range that spans two segments also hashes the rest of the pages between them. The loader maps whole pages, so those
 * bytes are whatever lies next to the segment in the file. Zeros are harmless, but strip may change anything else.
 */
export function checkPadding({ image, module }: CheckInput): Finding[] {
  return module.ranges.flatMap((range) => {
    const pieces = piecesOf(image, rangeSpan(range)) ?? [];
    const padding = pieces.filter(({ segment }) => image.pagePadding.includes(segment));
    const nonZero = padding.find(({ address, size }) => readMemory(image, address, size)?.some((byte) => byte !== 0));
    if (!nonZero) return [];
    const bytes = `${nonZero.size} bytes at ${hex(nonZero.address)}`;
    return finding("padding-in-range", `the hashed ${range.name} takes in ${bytes} that belong to no segment there`);
  });
}

/**
 * Firmware only: a range should not include a gap between two sections. The gap is zeros in the ELF file, but a HEX
 * file or a debugger writes only the sections, and leaves the gap as erased flash.
 */
export function checkFlashGaps({ image, module }: CheckInput): Finding[] {
  if (!image.isFirmware || image.sections.length === 0) return [];
  return module.ranges.flatMap((range) => {
    const { start, end } = rangeSpan(range);
    let address = start;
    while (address < end) {
      const { area, until = end } = locate(image.sections, address);
      if (!area) break;
      address = until;
    }
    if (address >= end || !piecesOf(image, { start, end })) return [];
    return finding("padding-in-range", `the hashed ${range.name} takes in a gap between sections, at ${hex(address)}`, {
      effect: "the self-test fails if the gap is left erased, as it is by a HEX file or a debugger",
      remedy: "keep each range within one output section, or write a raw image to flash",
    });
  });
}

/** The App Store encrypts part of a Mach-O file (LC_ENCRYPTION_INFO), and the module hashes the decrypted bytes. */
export function checkEncryption({ image, module }: CheckInput): Finding[] {
  const isEncrypted = (range: Range) => image.encrypted.some((span) => overlaps(span, rangeSpan(range)));
  const range = module.ranges.find(isEncrypted);
  return range ? [finding("encrypted-range", `${rangeLiesIn(range)} the part that the App Store has encrypted`)] : [];
}

function rangeLiesIn(range: Range): string {
  return `the hashed ${range.name} lies in`;
}
