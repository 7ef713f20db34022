// Finds the ranges of AWS-LC in a Windows DLL by its sections. Its code and its constants each have a section, which
// begins and ends with a marker. This is used when the integrity test is too damaged to show the bounds, and gives
// nothing unless both sections have their markers.
import type { Image, Span } from "../../../formats/image.ts";
import { readMemory, spanOf } from "../../../formats/memory.ts";
import { Code } from "../code.ts";
import type { Range } from "../module.ts";
import { type RangeBounds, rangesOf } from "./recipe.ts";

const TEXT_SECTION = ".fipstx";
const DATA_SECTION = ".fipsco";
const DATA_START = Buffer.from("000102030405060708090a0b0c0d0e0f", "hex");
const DATA_END = Buffer.from("101112131415161718191a1b1c1d1e1f", "hex");
const MAX_TEXT_MARKER_SIZE = 16;

export function rangesFromSections(image: Image): Range[] | undefined {
  const text = boundsIn(image, TEXT_SECTION, textEnd);
  const data = text && boundsIn(image, DATA_SECTION, dataEnd);
  return text && data && rangesOf(text, data);
}

function boundsIn(image: Image, name: string, findEnd: typeof textEnd): RangeBounds | undefined {
  const section = image.sections.find((candidate) => candidate.name === name);
  const end = section && findEnd(image, spanOf(section));
  if (!section || end === undefined) return undefined;
  return {
    start: { address: section.address, method: "section", detail: `the marker that starts ${name}` },
    end: { address: end, method: "section", detail: `the marker that ends ${name}` },
  };
}

/**
 * Both markers are functions that return null, and so have the same bytes. Their size is not known, so each size is
 * tried.
 */
function textEnd(image: Image, { start, end }: Span): bigint | undefined {
  const code = new Code(image);
  for (let size = 1; size <= MAX_TEXT_MARKER_SIZE; size++) {
    const marker = end - BigInt(size);
    const first = readMemory(image, start, size);
    if (!first || !holds(image, marker, first)) continue;
    const result = code.evaluate(marker);
    if (result.kind === "returned" && result.value === 0n) return marker;
  }
  return undefined;
}

function dataEnd(image: Image, { start, end }: Span): bigint | undefined {
  const marker = end - BigInt(DATA_END.length);
  return holds(image, start, DATA_START) && holds(image, marker, DATA_END) ? marker : undefined;
}

function holds(image: Image, address: bigint, bytes: Buffer): boolean {
  return readMemory(image, address, bytes.length)?.equals(bytes) === true;
}
