// Sealing, the last step of fipsld and fipslink. FIPS_SIG may name an external sealer, such as OpenSSL's `incore`
// script. Its result is always checked against the fingerprint that is computed here.
import { isAbsolute } from "node:path";
import { IncoreError } from "../api/errors.ts";
import type { Result, SchemeName, Sealing } from "../api/result.ts";
import { withFile } from "../io/read-file.ts";
import { isForced, sealFile } from "../operations/seal/index.ts";
import { HMAC_KEY, PATTERNS } from "../schemes/openssl/constants.ts";
import type { Command } from "./command.ts";
import { CheckFailure, ProgramFailure } from "./failures.ts";
import { runProgram } from "./spawn.ts";

/** How a link ended, if it did not throw. */
export interface LinkReport {
  readonly refused: boolean;
  /** Whether the output that was refused is gone. */
  readonly removed?: boolean;
  readonly results: readonly Result[];
  readonly warnings: readonly string[];
}

export const NOTHING_TO_SEAL: LinkReport = { refused: false, results: [], warnings: [] };

/** The exit status by which OpenSSL's own sealers say that they cannot handle a file. */
const CANNOT_SEAL = 42;

/** What sealing would do, with nothing written. A file in a format that we do not read counts as `absent`. */
export function dryRunSeal(path: string, scheme: SchemeName = "openssl-fips"): Sealing {
  try {
    return sealFile(path, { scheme, brief: true, ifPresent: true, dryRun: true });
  } catch (error) {
    if (error instanceof IncoreError && error.code === "unknown-format") return { outcome: "absent", results: [] };
    throw error;
  }
}

/**
 * Whether an output contains the module or the stub. If the scheme gives no result, as for an unsupported file format,
 * the file is searched for the marker at the end of the module's data and for its HMAC key.
 */
export function holdsModule(path: string): boolean {
  const { outcome, results } = dryRunSeal(path);
  if (results.length > 0) return outcome !== "absent";
  const bigEndian = Buffer.from(PATTERNS.dataEnd);
  const markers = [bigEndian, Buffer.from(bigEndian).swap32()];
  // The big-endian marker is ASCII, and may occur in source text such as a precompiled header. So require the key too.
  return withFile(path, (source) => {
    const holdsAny = (needles: readonly Buffer[]) => !source.search(needles).next().done;
    return holdsAny(markers) && holdsAny([HMAC_KEY]);
  });
}

/** Whether an output has no module. Not the opposite of `holdsModule`: both are true for a stub without a module. */
export function lacksModule(path: string): boolean {
  const { outcome, results } = dryRunSeal(path);
  return outcome === "absent" || results.some(({ findings }) => findings.some(({ code }) => code === "stray-stub"));
}

export function seal(path: string): LinkReport {
  const { outcome, results } = sealFile(path, { scheme: "openssl-fips", brief: true, force: isForced() });
  return { refused: outcome === "refused", results, warnings: [] };
}

/** What the sealer prints, or undefined if it says that it cannot do this file. */
export async function callSealer(sealer: Command, path: string, flag?: "-dso" | "-exe"): Promise<string | undefined> {
  const file = isAbsolute(path) ? path : `./${path}`;
  try {
    if (flag) return await runProgram(sealer, [flag, file], "read");
    return await runProgram(sealer, [file], "show");
  } catch (error) {
    if (error instanceof ProgramFailure && error.status === CANNOT_SEAL) return undefined;
    throw error;
  }
}

export function rejectSealerResult(sealer: Command, path: string, action: string, results: readonly Result[]): never {
  const computed = results.flatMap((result) => result.computed ?? []).join(", ");
  const cause = `FIPS_SIG (${sealer.program}) ${action}, but the module computes ${computed}`;
  throw new CheckFailure(`${path}: ${cause}; unset FIPS_SIG to use the built-in sealer`);
}

/**
 * Lets the program in FIPS_SIG seal the file, and then verifies it. The cases:
 * - The program exits with `CANNOT_SEAL`: the built-in sealer is used.
 * - The seal is right: success.
 * - The seal is wrong or missing: an error.
 * - It cannot be verified: a refusal or an error, or only a warning with INCORE_FORCE.
 */
export async function sealThrough(sealer: Command, path: string): Promise<LinkReport> {
  if ((await callSealer(sealer, path)) === undefined) return seal(path);
  const { outcome, results } = dryRunSeal(path);
  if (outcome === "unchanged") return { refused: false, results, warnings: [] };
  if (outcome === "planned") {
    const embedded = results.find(({ status }) => status === "mismatch")?.embedded;
    rejectSealerResult(sealer, path, embedded ? `embedded ${embedded}` : "left it unsealed", results);
  }
  const unverified = `${path}: the seal written by FIPS_SIG (${sealer.program}) cannot be verified`;
  if (isForced()) return { refused: false, results, warnings: [unverified] };
  if (outcome === "refused") return { refused: true, results, warnings: [] };
  throw new CheckFailure(`${unverified}, as no module was found in it; set INCORE_FORCE=1 to trust it`);
}
