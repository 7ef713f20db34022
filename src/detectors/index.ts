// Finds cryptographic libraries that are not FIPS modules. See docs/other-crypto.md.
import { boringssl } from "./boringssl.ts";
import { C_LIBRARIES } from "./c-libraries.ts";
import type { BinaryToDetect, DetectedLibrary, Detector } from "./detector.ts";
import { go } from "./go.ts";
import { openssl } from "./openssl.ts";
import { ring } from "./ring.ts";

export { detectInJar, type JarToDetect } from "./bouncy-castle.ts";
export type { BinaryToDetect, DetectedLibrary } from "./detector.ts";

const DETECTORS: readonly Detector[] = [openssl, boringssl, ...C_LIBRARIES, ring, go];

/** Searched for in the same pass as the schemes' patterns, but only in an audit. */
export const DETECTOR_PATTERNS: readonly Buffer[] = DETECTORS.flatMap(({ signatures }) =>
  signatures.flatMap(({ patterns }) => patterns),
);

export function detectInBinary(binary: BinaryToDetect): DetectedLibrary[] {
  return DETECTORS.flatMap((detector) => detector.detect(binary));
}
