// The legacy commands: the command lines that OpenSSL's own incore, msincore and incore6x scripts take. Existing build
// scripts rely on their output and exit codes.
import { existsSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { hasErrors } from "../api/findings.ts";
import type { Result, Sealing } from "../api/result.ts";
import { isForced, sealFile } from "../operations/seal/index.ts";
import { renderFindings } from "../report/finding-lines.ts";
import { complain, EXIT, usage } from "./exit.ts";
import { stderr, stdout } from "./stdio.ts";

/** After these findings, the build can still get the fingerprint by running the program, and then link again. */
const LINK_TWICE = new Set(["unknown-instruction", "missing-marker", "unknown-slot"]);
/** These findings prevent writing the slot, but the digest is still right, which is all that -dso and -exe print. */
const SLOT_ONLY = ["no-slot", "signed-file"];

export function legacySealing(path: string, { dryRun }: { readonly dryRun: boolean }): Sealing {
  return sealFile(path, { scheme: "openssl-fips", force: isForced(), breakSignature: true, brief: true, dryRun });
}

export function showFindings(results: readonly Result[]): void {
  if (results.some(({ findings }) => findings.length > 0)) stderr.write(renderFindings(results, stderr.style()));
}

export function withoutFindings(results: readonly Result[], codes: readonly string[]): Result[] {
  return results.map((result) => ({
    ...result,
    findings: result.findings.filter(({ code }) => !codes.includes(code)),
  }));
}

export function refusalCode(results: readonly Result[]): number {
  const errors = results.flatMap(({ findings }) => findings).filter(({ severity }) => severity === "error");
  const canLinkTwice = errors.length > 0 && errors.every(({ code }) => LINK_TWICE.has(code));
  return canLinkTwice ? EXIT.linkTwice : EXIT.failed;
}

/** Runs a legacy command, for which a file of unknown format is exit code 42. */
export function asLegacyCommand(command: string, work: () => number): number {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof IncoreError) || error.code !== "unknown-format") throw error;
    complain(command, error.message);
    return EXIT.linkTwice;
  }
}

const isPrintFlag = (argument: string): boolean => argument === "-dso" || argument === "-exe";

/** Whether `args` are, or are meant to be, `FILE`, `-dso FILE` or `-exe FILE`. */
export function isLegacyCommand([first, ...rest]: readonly string[]): boolean {
  if (first === undefined) return false;
  const isLoneFile = rest.length === 0 && !first.startsWith("-");
  return isLoneFile || isPrintFlag(first) || existsSync(first);
}

export function runLegacyCommand(command: string, args: readonly string[]): number {
  const [first = "", second = ""] = args;
  if (args.length === 1 && !first.startsWith("-")) return asLegacyCommand(command, () => seal(first));
  if (args.length === 2 && isPrintFlag(first)) return asLegacyCommand(command, () => print(second));
  throw new IncoreError(
    "usage",
    "this form takes exactly one file and no options; for more, see `incore embed --help`",
  );
}

/** The `main` of a command that has these forms and no other. */
export function legacyProgram(command: string): (args: readonly string[]) => number {
  const text = `usage: ${command} FILE             seal in place, silently
       ${command} -dso|-exe FILE   print the fingerprint, and write nothing
`;
  return (args) => (isLegacyCommand(args) ? runLegacyCommand(command, args) : usage(text, args));
}

function seal(path: string): number {
  const { outcome, results } = legacySealing(path, { dryRun: false });
  showFindings(results);
  return outcome === "refused" ? refusalCode(results) : EXIT.ok;
}

function print(path: string): number {
  const results = withoutFindings(legacySealing(path, { dryRun: true }).results, SLOT_ONLY);
  const modules = results.filter(({ scheme }) => scheme !== null);
  if (modules.length > 1) {
    throw new IncoreError(
      "usage",
      `${path} has ${modules.length} slices, each with its own fingerprint; seal it with \`incore ${path}\`, or list them with \`incore verify\``,
    );
  }
  showFindings(results);
  const [module] = modules;
  if (!module?.computed || (!isForced() && hasErrors(module.findings))) return refusalCode(results);
  stdout.write(module.computed);
  return EXIT.ok;
}
