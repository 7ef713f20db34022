// Whether the module can read its ranges, and will find there what the file holds.
import { locate } from "../../../formats/areas.ts";
import { hex } from "../../../formats/format-error.ts";
import { overlaps, piecesOf, readMemory } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Range, rangeSpan } from "../../schemes/module.ts";
import type { Subject } from "./subject.ts";

const FOUR_GIB = 1n << 32n;
const FOLDED_BOUNDS = {
  cause: "identical code folding has probably merged its two bounds",
  effect: "the self-test passes, but protects none of this range",
  remedy:
    "link without identical code folding (gold, lld: -Wl,--icf=none; Microsoft: /OPT:NOICF; Apple: -Wl,-no_deduplicate)",
};

export function checkRanges({ image, module, bias }: Subject): Finding[] {
  return module.ranges.flatMap((range) => {
    const { start, end } = rangeSpan(range);
    const fault = (what: string, cause: string, more: Partial<Finding> = {}) =>
      finding("bad-range", `the ${range.name} range, ${hex(start)} to ${hex(end)}, is ${what}: ${cause}`, more);
    if (start === end) {
      const { cause, effect, remedy } = { ...FOLDED_BOUNDS, ...range.emptiness };
      return fault("empty", cause, { effect, remedy });
    }
    if (start > end) return fault("reversed", "sorted sections or LTO have probably reordered the module");
    if (piecesOf(image, { start, end })) return [];
    const loadBias = bias ?? 0n;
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

export function checkPermissions({ image, module }: Subject): Finding[] {
  if (image.kind === "object") return [];
  return module.ranges.flatMap((range) => {
    const segments = (piecesOf(image, rangeSpan(range)) ?? []).map(({ segment }) => segment);
    const unreadable = range.allows === "execute-only" ? undefined : segments.find(({ readable }) => !readable);
    const writable = range.allows === "writable" ? undefined : segments.find((segment) => segment.writable);
    if (unreadable) return finding("execute-only-range", `${lies(range)} ${unreadable.name}, which is execute-only`);
    return writable ? finding("writable-range", `${lies(range)} ${writable.name}, which is writable`) : [];
  });
}

/** The rest of a segment's page shows whatever follows it in the file. */
export function checkPadding({ image, module }: Subject): Finding[] {
  return module.ranges.flatMap((range) => {
    const pieces = piecesOf(image, rangeSpan(range)) ?? [];
    const between = pieces.filter(({ segment }) => image.slack.includes(segment));
    const filled = between.find(({ address, size }) => readMemory(image, address, size)?.some((byte) => byte !== 0));
    if (!filled) return [];
    const bytes = `${filled.size} bytes at ${hex(filled.address)}`;
    return finding("padding-in-range", `the hashed ${range.name} takes in ${bytes} that belong to no segment there`);
  });
}

/** The linker's padding between two sections is zero in the ELF file, and in flash whatever the programmer leaves. */
export function checkFlashGaps({ image, module }: Subject): Finding[] {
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

export function checkEncryption({ image, module }: Subject): Finding[] {
  const isEncrypted = (range: Range) => image.encrypted.some((span) => overlaps(span, rangeSpan(range)));
  const range = module.ranges.find(isEncrypted);
  return range ? [finding("encrypted-range", `${lies(range)} the part that the App Store has encrypted`)] : [];
}

function lies(range: Range): string {
  return `the hashed ${range.name} lies in`;
}
