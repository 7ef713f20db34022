// Go's linker seals what it links itself, but not a c-archive, whose final link is the C compiler's. fipsld changes no
// module but OpenSSL's, so it only says that such an output is left unsealed.
import { dryRunSeal } from "./sealers.ts";

/** A warning if the output holds Go's module, and its sum is blank. */
export function unsealedGoWarnings(path: string): string[] {
  const isUnsealed = dryRunSeal(path, "go").results.some(
    ({ status, findings }) => status === "unsealed" && !findings.some(({ code }) => code === "no-module-code"),
  );
  if (!isUnsealed) return [];
  const cause = "holds Go's FIPS module unsealed, as Go leaves a c-archive, and will panic in FIPS mode";
  return [`${path}: ${cause}; seal it with \`incore embed\``];
}
