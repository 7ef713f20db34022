// The last step of both wrappers. FIPS_SIG may name another sealer, but its word is never taken on trust.
import { isAbsolute } from "node:path";
import { IncoreError } from "../api/errors.ts";
import type { Result, Sealing } from "../api/result.ts";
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

/** The stock sealers' way to say "I cannot do this file". */
const CANNOT_SEAL = 42;

/** What sealing would do, with nothing written. A file in a format that we do not read counts as `absent`. */
export function examine(path: string): Sealing {
  try {
    return sealFile(path, { scheme: "openssl-fips", brief: true, ifPresent: true, dryRun: true });
  } catch (error) {
    if (error instanceof IncoreError && error.code === "unknown-format") return { outcome: "absent", results: [] };
    throw error;
  }
}

/** Whether an output holds the module. In a format that we do not read, a data marker gives it away. */
export function holdsModule(path: string): boolean {
  const { outcome, results } = examine(path);
  if (results.length > 0) return outcome !== "absent";
  const bigEndian = Buffer.from(PATTERNS.dataEnd);
  const markers = [bigEndian, Buffer.from(bigEndian).swap32()];
  // Source text, as in a precompiled header, may spell the big-endian marker, but not the key as well.
  return withFile(path, (source) => {
    const holdsAny = (needles: readonly Buffer[]) => !source.search(needles).next().done;
    return holdsAny(markers) && holdsAny([HMAC_KEY]);
  });
}

/** Unlike `holdsModule`, this does not count a stub that is there alone. */
export function lacksModule(path: string): boolean {
  const { outcome, results } = examine(path);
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

export function wrongSealer(sealer: Command, path: string, did: string, results: readonly Result[]): never {
  const computed = results.flatMap((result) => result.computed ?? []).join(", ");
  const cause = `FIPS_SIG (${sealer.program}) ${did}, but the module computes ${computed}`;
  throw new CheckFailure(`${path}: ${cause}; unset FIPS_SIG, since no helper is needed`);
}

/** Lets the program in FIPS_SIG seal the file, then verifies its work. */
export async function sealThrough(sealer: Command, path: string): Promise<LinkReport> {
  if ((await callSealer(sealer, path)) === undefined) return seal(path);
  const { outcome, results } = examine(path);
  if (outcome === "unchanged") return { refused: false, results, warnings: [] };
  if (outcome === "planned") {
    const embedded = results.find(({ status }) => status === "mismatch")?.embedded;
    wrongSealer(sealer, path, embedded ? `embedded ${embedded}` : "left it unsealed", results);
  }
  const doubt = `${path}: the work of FIPS_SIG (${sealer.program}) cannot be verified`;
  if (isForced()) return { refused: false, results, warnings: [doubt] };
  if (outcome === "refused") return { refused: true, results, warnings: [] };
  throw new CheckFailure(`${doubt}, as no module was found in it; set INCORE_FORCE=1 to trust it`);
}
