// Replaces OpenSSL's incore_macho. Unlike the other legacy commands, it seals the file when it is given -exe or -dso.
import { hasErrors } from "../../api/findings.ts";
import type { Result } from "../../api/result.ts";
import { printable } from "../../report/escape.ts";
import { hasNothingToReport, subjectOf } from "../../report/finding-lines.ts";
import { lines } from "../../report/style.ts";
import { EXIT, usage } from "../exit.ts";
import { asLegacyCommand, legacySealing, refusalCode, showFindings, withoutFindings } from "../legacy-commands.ts";
import { stderr, stdout } from "../stdio.ts";

const USAGE = `usage: incore_macho [-d|-debug] [-q|-quiet] [-exe|-dso|-dylib] FILE   seal every slice
       incore_macho --verify FILE                                     check, and write nothing
`;
const FLAG = /^--?(d|debug|q|quiet|exe|dso|dylib|verify)$/;
const VERIFY_EXIT = { unsealed: 2, mismatch: 255 } as const;
const VERBOSITY = { quiet: 0, usual: 1, debug: 2 } as const;

export function main(args: readonly string[]): number {
  const flags = args.flatMap((arg) => FLAG.exec(arg)?.[1] ?? []);
  const [path, extra] = args.filter((arg) => !FLAG.test(arg));
  if (path === undefined || path.startsWith("-") || extra !== undefined) return usage(USAGE, args);
  return asLegacyCommand("incore_macho", () =>
    flags.includes("verify") ? verify(path) : seal(path, verbosityOf(flags)),
  );
}

/** The last flag wins over FIPS_SIG_VERBOSE. */
function verbosityOf(flags: readonly string[]): number {
  for (const flag of flags.toReversed()) {
    if (flag === "q" || flag === "quiet") return VERBOSITY.quiet;
    if (flag === "d" || flag === "debug") return VERBOSITY.debug;
  }
  const level = Number.parseInt(process.env.FIPS_SIG_VERBOSE ?? "", 10);
  return Number.isNaN(level) ? VERBOSITY.usual : level;
}

function seal(path: string, verbosity: number): number {
  const { outcome, results } = legacySealing(path, { dryRun: false });
  showFindings(results);
  const isQuiet = verbosity <= VERBOSITY.quiet;
  for (const result of results) {
    if (hasNothingToReport(result) && !isQuiet) stderr.write(`${subjectOf(result)} has no module, and is left alone\n`);
  }
  if (outcome === "refused") return refusalCode(results);
  for (const result of results) {
    if (!hasNothingToReport(result) && verbosity >= VERBOSITY.debug) stderr.write(debugLines(result));
  }
  // OpenSSL's tool prints this even when it is quiet, and scripts look for it.
  stdout.write("Fingerprint Stored\n");
  return EXIT.ok;
}

function debugLines(result: Result): string {
  const { ranges, slot, computed } = result;
  const areas = slot ? [...ranges, { ...slot, name: "slot" }] : ranges;
  return lines([
    `${subjectOf(result)}: ${computed}`,
    ...areas.map(({ name, address, size }) => `  ${name}: ${size} bytes at ${address}`),
  ]);
}

function verify(path: string): number {
  const blocking = withoutFindings(legacySealing(path, { dryRun: true }).results, ["signed-file"]);
  showFindings(blocking);
  const hasModule = blocking.some(({ scheme }) => scheme !== null);
  return hasModule ? Math.max(...blocking.map(verifySlice)) : EXIT.failed;
}

function verifySlice({ path, slice, arch, status, computed, embedded, findings }: Result): number {
  const say = (text: string) => stdout.write(`${printable(path)}(${slice ?? arch}) ${text}\n`);
  if (status === "no-module") {
    say("has no module.");
    return EXIT.ok;
  }
  if (status === "unsealed") {
    say("has no fingerprint.");
    return VERIFY_EXIT.unsealed;
  }
  if (status === "mismatch") {
    say(`fingerprint ${embedded} is not correct\ncalculated: ${computed}`);
    return VERIFY_EXIT.mismatch;
  }
  if (hasErrors(findings)) return EXIT.failed;
  say(`fingerprint is correct: ${computed}`);
  return EXIT.ok;
}
