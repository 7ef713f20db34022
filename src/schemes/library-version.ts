// Finds the version of the library that a module is linked into, since the module often has no version string.
import type { Image } from "../../formats/image.ts";
import { restOfSegment } from "../../formats/memory.ts";
import type { PatternMatches } from "./pattern-matches.ts";

export const OPENSSL_VERSION_PATTERNS = ["OpenSSL 0.9", "OpenSSL 1.", "CiscoSSL 1."].map((start) => Buffer.from(start));
export const AWS_LC_VERSION_PATTERNS = [Buffer.from("AWS-LC ")];

/**
 * A version is followed by a date or by the end of the string. That leaves out the OpenSSL module's own strings, which
 * have `xx XXX xxxx` for a date.
 */
const VERSION = /^(?:OpenSSL|CiscoSSL|AWS-LC(?: FIPS)?) \d+\.\d+\.[\w.-]+(?=\)?\0| +\d{1,2} [A-Z][a-z]{2} \d{4})/;
const MAX_VERSION_LENGTH = 64;

/** The longest version is taken, because some of OpenSSL's source files leave out the `-fips` suffix. */
export function libraryDetails(
  image: Image,
  patternMatches: PatternMatches,
  patterns: readonly Buffer[],
): Record<string, string> {
  const versions = patterns.flatMap(patternMatches).flatMap((address) => {
    const text = restOfSegment(image, address)?.peek(0, MAX_VERSION_LENGTH).toString("latin1") ?? "";
    return VERSION.exec(text)?.[0] ?? [];
  });
  const [library] = versions.toSorted((a, b) => b.length - a.length);
  return library === undefined ? {} : { library };
}
