// Adds to each range what the shared checks need to know about this revision of the module: whether it can hash
// execute-only text, and what it does if a range is empty.
import type { Image } from "../../../formats/image.ts";
import { piecesOf, sizeOf } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { type EmptyRangeDiagnosis, type Range, rangeSpan } from "../module.ts";
import { occursIn } from "../search.ts";
import { ASSERTION_MESSAGES } from "./constants.ts";
import type { IntegrityTest } from "./integrity-test.ts";

/** The module prints this if it cannot make its text readable. Builds that do not try lack it. */
const MPROTECT_FAILED = Buffer.from("BoringSSL: mprotect\0");
const MPROTECT = "mprotect";
const READ_AND_EXECUTE = 5n;
/** Which argument is the protection: in mprotect(start, size, protection), and in the module's wrapper of it. */
const PROTECTION_POSITIONS = [2, 0];

export function annotateRanges(image: Image, ranges: readonly Range[], test: () => IntegrityTest | undefined): Range[] {
  // Only a shared build can work with execute-only text. A static one has its constants there, and reads them after the
  // test has made the text execute-only again.
  const isShared = ranges.length > 1;
  return ranges.map((range) => {
    const span = rangeSpan(range);
    if (sizeOf(span) === 0) return { ...range, whenEmpty: diagnoseEmptyRange(image, range) };
    const isUnreadableText = range.name === "text" && piecesOf(image, span)?.some(({ segment }) => !segment.readable);
    return isUnreadableText && isShared && makesTextReadable(image, test)
      ? { ...range, allows: "execute-only" }
      : range;
  });
}

function makesTextReadable(image: Image, test: () => IntegrityTest | undefined): boolean {
  if (occursIn(image, [MPROTECT_FAILED])) return true;
  const hasMprotect = occursIn(image, [Buffer.from(`${MPROTECT}\0`)]) || findSymbols(image, [MPROTECT]).has(MPROTECT);
  if (!hasMprotect) return false;
  const calls = test()?.calls ?? [];
  return calls.some(({ args }) => PROTECTION_POSITIONS.some((position) => args[position] === READ_AND_EXECUTE));
}

function diagnoseEmptyRange(image: Image, { name }: Range): EmptyRangeDiagnosis {
  const effect = occursIn(image, [Buffer.from(ASSERTION_MESSAGES.outside)])
    ? "the self-test fails at run time, since the module checks that its own functions and tables lie in its ranges"
    : "this revision does not check its bounds, so the self-test passes, but protects none of this range";
  // Outside ELF the text bounds are two identical functions, so the default cause, code folding, is the right one.
  if (image.format !== "elf" && name === "text") return { effect };
  const [flag, contents] = name === "text" ? ["-ffunction-sections", "functions"] : ["-fdata-sections", "constants"];
  return {
    cause: `${flag} has probably put the module's ${contents} in sections that are not gathered between its bounds`,
    effect,
    remedy: `compile the module without ${flag} and without LTO, if its Security Policy allows that`,
  };
}
