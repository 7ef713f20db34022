// The version of the library around a module, which often shows none of its own.
import type { Image } from "../../formats/image.ts";
import { restOfSegment } from "../../formats/memory.ts";
import type { Sightings } from "./sightings.ts";

export const OPENSSL_SIGNS = ["OpenSSL 0.9", "OpenSSL 1.", "CiscoSSL 1."].map((start) => Buffer.from(start));
export const AWS_LC_SIGNS = [Buffer.from("AWS-LC ")];

/** A date or the string's end follows it. The OpenSSL module's own strings have `xx XXX xxxx` for a date. */
const VERSION = /^(?:OpenSSL|CiscoSSL|AWS-LC(?: FIPS)?) \d+\.\d+\.[\w.-]+(?=\)?\0| +\d{1,2} [A-Z][a-z]{2} \d{4})/;
const LONGEST_VERSION = 64;

/** Some of OpenSSL's files leave out the `-fips`, so the longest counts. */
export function libraryDetails(image: Image, sightings: Sightings, signs: readonly Buffer[]): Record<string, string> {
  const versions = signs.flatMap(sightings).flatMap((address) => {
    const text = restOfSegment(image, address)?.peek(0, LONGEST_VERSION).toString("latin1") ?? "";
    return VERSION.exec(text)?.[0] ?? [];
  });
  const [library] = versions.toSorted((a, b) => b.length - a.length);
  return library === undefined ? {} : { library };
}
