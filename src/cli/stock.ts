// The calls that the stock incore, msincore and incore6x scripts take. Build scripts rely on their output and exit codes.
import { existsSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { hasErrors } from "../api/findings.ts";
import type { Result, Sealing } from "../api/result.ts";
import { isForced, sealFile } from "../operations/seal/index.ts";
import { renderFindings } from "../report/finding-lines.ts";
import { complain, EXIT, usage } from "./exit.ts";
import { stderr, stdout } from "./stdio.ts";

/** After these, running the program and linking it again can still work. */
const LINK_TWICE = new Set(["unknown-instruction", "missing-marker", "unknown-slot"]);
/** The digest is true in spite of these, and a second link with -DHMAC_SHA1_SIG needs no more. */
const SLOT_ONLY = ["no-slot", "signed-file"];

export function stockSealing(path: string, { dryRun }: { readonly dryRun: boolean }): Sealing {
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

/** Runs a stock form, for which a file of unknown format is exit code 42. */
export function asStockForm(command: string, work: () => number): number {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof IncoreError) || error.code !== "unknown-format") throw error;
    complain(command, error.message);
    return EXIT.linkTwice;
  }
}

const isPrintFlag = (word: string): boolean => word === "-dso" || word === "-exe";

/** Whether `args` are, or are meant to be, `FILE`, `-dso FILE` or `-exe FILE`. */
export function isStockForm([first, ...rest]: readonly string[]): boolean {
  if (first === undefined) return false;
  const isLoneFile = rest.length === 0 && !first.startsWith("-");
  return isLoneFile || isPrintFlag(first) || existsSync(first);
}

export function runStockForm(command: string, args: readonly string[]): number {
  const [first = "", second = ""] = args;
  if (args.length === 1 && !first.startsWith("-")) return asStockForm(command, () => seal(first));
  if (args.length === 2 && isPrintFlag(first)) return asStockForm(command, () => print(second));
  throw new IncoreError(
    "usage",
    "this form takes exactly one file and no options; for more, see `incore embed --help`",
  );
}

/** The `main` of a command that has these forms and no other. */
export function stockProgram(command: string): (args: readonly string[]) => number {
  const text = `usage: ${command} FILE             seal in place, silently
       ${command} -dso|-exe FILE   print the fingerprint, and write nothing
`;
  return (args) => (isStockForm(args) ? runStockForm(command, args) : usage(text, args));
}

function seal(path: string): number {
  const { outcome, results } = stockSealing(path, { dryRun: false });
  showFindings(results);
  return outcome === "refused" ? refusalCode(results) : EXIT.ok;
}

function print(path: string): number {
  const results = withoutFindings(stockSealing(path, { dryRun: true }).results, SLOT_ONLY);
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
