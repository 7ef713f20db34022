// The module's name and version. AWS-LC states both in a string. BoringSSL has only the number that FIPS_version()
// returns, which is a date, or 0 in a build from its main branch.
import type { Image } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { Code } from "../code.ts";
import { AWS_LC_VERSION_PATTERNS, libraryDetails } from "../library-version.ts";
import type { ModuleDescription } from "../module.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { findVersion } from "../search.ts";

const AWS_LC_VERSION = /^AWS-LC FIPS \d[ -~]*$/;
/** Go's copy of the module has a prefix on every symbol. */
const ACCESSORS = ["FIPS_version", "_goboringcrypto_FIPS_version"];

export function describeModule(image: Image, patternMatches: PatternMatches): ModuleDescription {
  const version = findVersion(image, "AWS-LC FIPS ", AWS_LC_VERSION);
  const details = libraryDetails(image, patternMatches, AWS_LC_VERSION_PATTERNS);
  const isAwsLc = version !== undefined || details.library !== undefined;
  return { version, details, identity: isAwsLc ? { name: "AWS-LC FIPS module" } : { version: fipsVersion(image) } };
}

function fipsVersion(image: Image): string | null {
  const [accessor] = [...findSymbols(image, ACCESSORS).values()].flat();
  if (!accessor) return null;
  const code = new Code(image);
  const result = code.supported ? code.evaluate(code.entry(accessor.address)) : undefined;
  // It returns a uint32_t, and on a 64-bit CPU the rest of the register may hold anything.
  return result?.kind === "returned" ? String(BigInt.asUintN(32, result.value)) : null;
}
