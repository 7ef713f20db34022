// The public library. Everything here is a promise to its users, so it exports little.

import type { AuditOptions, AuditReport } from "./api/audit.ts";
import { IncoreError } from "./api/errors.ts";
import {
  type DiffOptions,
  type FileSealOptions,
  type Input,
  OPTION_NAMES,
  pickOptions,
  type SealOptions,
  type SelectOptions,
  type VerifyOptions,
} from "./api/options.ts";
import type { Comparison, Extract, Report, Result, Sealing } from "./api/result.ts";
import { auditInputs } from "./operations/audit/index.ts";
import { diffInputs } from "./operations/diff.ts";
import { withHashedBytes } from "./operations/extract.ts";
import { sealBytes, sealFile } from "./operations/seal/index.ts";
import { unopenedError } from "./operations/unopened.ts";
import { asList, verifyInputs } from "./operations/verify.ts";
import { verifyPid } from "./operations/verify-process.ts";
import { nameOf } from "./walk/index.ts";

export type { AuditOptions, AuditReport, Policy, Violation } from "./api/audit.ts";
export { IncoreError } from "./api/errors.ts";
export type { Input, ReadOptions, SealOptions, VerifyOptions } from "./api/options.ts";
export type { Comparison, Finding, Provenance, Report, Result, Sealing, Status, Unopened } from "./api/result.ts";

/**
 * Examines binaries, folders and containers, and never writes. A file that cannot be read is listed in the report's
 * `problems`, and the rest go on.
 */
export async function verify(inputs: Input | readonly Input[], options: VerifyOptions = {}): Promise<Report> {
  return verifyInputs(asList(inputs), pickOptions(options, OPTION_NAMES.verify));
}

/**
 * As `verify`, and also gives each module's FIPS mode, the other cryptography that was found, and the violations of
 * `options.policy`. Rejects with an `IncoreError` if the policy cannot be read or has a mistake.
 */
export async function audit(inputs: Input | readonly Input[], options: AuditOptions = {}): Promise<AuditReport> {
  return auditInputs(asList(inputs), pickOptions(options, OPTION_NAMES.audit));
}

/**
 * The results for one input, each with its `layout`. Rejects with an `IncoreError` if it cannot be read, or with
 * `strict`, if a part of it is not opened.
 */
export async function inspect(input: Input, options: VerifyOptions = {}): Promise<readonly Result[]> {
  const onProblem = (_: string, error: IncoreError) => {
    throw error;
  };
  const known = { ...pickOptions(options, OPTION_NAMES.verify), withLayout: true, onProblem };
  const { results, unopened = [] } = await verifyInputs([input], known);
  if (options.strict && unopened[0]) throw unopenedError(unopened[0]);
  return results;
}

/** Reads the modules in a running process's memory. Linux only. */
export async function verifyProcess(
  pid: number,
  options: Pick<VerifyOptions, "scheme" | "trust"> = {},
): Promise<Report> {
  if (!Number.isSafeInteger(pid) || pid <= 0) throw new IncoreError("usage", `${pid} is not a process number`);
  return verifyPid(pid, { scheme: options.scheme, trust: options.trust });
}

/**
 * Seals a file in place, or a copy of it at `output`. A refusal is the outcome `refused`, with the findings that
 * explain it, and writes nothing. Rejects with an `IncoreError` if the file cannot be read or written.
 */
export function embed(path: string, options?: FileSealOptions): Promise<Sealing>;
/** Seals a copy of `bytes`, and returns it. After a refusal or a dry run, the copy is unchanged. */
export function embed(bytes: Uint8Array, options?: SealOptions): Promise<Sealing & { readonly bytes: Uint8Array }>;
export async function embed(input: Input, options: FileSealOptions = {}): Promise<Sealing> {
  return typeof input === "string"
    ? sealFile(input, pickOptions(options, OPTION_NAMES.sealFile))
    : sealBytes(nameOf(input), input, pickOptions(options, OPTION_NAMES.seal));
}

/** Compares each module of one binary with the module of the same CPU and scheme in the other. */
export async function diff(a: Input, b: Input, options: DiffOptions = {}): Promise<readonly Comparison[]> {
  return diffInputs(a, b, pickOptions(options, OPTION_NAMES.diff));
}

/** Exactly the bytes that the module hashes, with what is needed to hash them again. */
export async function extract(
  input: Input,
  options: SelectOptions = {},
): Promise<Extract & { readonly bytes: Uint8Array }> {
  const known = pickOptions(options, OPTION_NAMES.select);
  return withHashedBytes(input, known, (source, facts) => ({ ...facts, bytes: source.read(0, source.size) }));
}
