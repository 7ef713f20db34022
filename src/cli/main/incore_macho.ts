// The stock incore_macho. Unlike the other two stock tools, it seals when it is given -exe or -dso.
import { hasErrors } from "../../api/findings.ts";
import type { Result } from "../../api/result.ts";
import { printable } from "../../report/escape.ts";
import { subjectOf } from "../../report/finding-lines.ts";
import { EXIT, run, stderr, stdout, usage } from "../run.ts";
import { asStockForm, refusalCode, showFindings, stockSealing, withoutFindings } from "../stock.ts";

const USAGE = `usage: incore_macho [-d|-debug] [-q|-quiet] [-exe|-dso|-dylib] FILE   seal every slice
       incore_macho --verify FILE                                     check, and write nothing
`;
const FLAG = /^--?(d|debug|q|quiet|exe|dso|dylib|verify)$/;
const VERIFY_EXIT = { unsealed: 2, mismatch: 255 } as const;

function main(args: readonly string[]): number {
  const flags = args.flatMap((arg) => FLAG.exec(arg)?.[1] ?? []);
  const [path, extra] = args.filter((arg) => !FLAG.test(arg));
  if (path === undefined || path.startsWith("-") || extra !== undefined) return usage(USAGE, args);
  return asStockForm("incore_macho", () => (flags.includes("verify") ? verify(path) : seal(path, verbosity(flags))));
}

/** 0 is quiet, and 2 or more is debug. The last flag wins over FIPS_SIG_VERBOSE. */
function verbosity(flags: readonly string[]): number {
  const last = flags.findLast((flag) => /^(d|debug|q|quiet)$/.test(flag));
  if (last !== undefined) return last.startsWith("q") ? 0 : 2;
  const level = Number.parseInt(process.env.FIPS_SIG_VERBOSE ?? "", 10);
  return Number.isNaN(level) ? 1 : level;
}

function seal(path: string, level: number): number {
  const { outcome, results } = stockSealing(path, false);
  showFindings(results);
  if (outcome === "refused") return refusalCode(results);
  for (const result of level > 0 ? results : []) {
    if (result.scheme === null) stderr.write(`${subjectOf(result)} has no module, and is left alone\n`);
    else if (level > 1) stderr.write(debugLines(result));
  }
  if (level > 0) stdout.write("Fingerprint Stored\n");
  return EXIT.ok;
}

function debugLines(result: Result): string {
  const areas = [...result.ranges, ...(result.slot ? [{ ...result.slot, name: "slot" }] : [])];
  return `${subjectOf(result)}: ${result.computed}\n${areas.map(({ name, address, size }) => `  ${name}: ${size} bytes at ${address}\n`).join("")}`;
}

function verify(path: string): number {
  const blocking = withoutFindings(stockSealing(path, true).results, ["signed-file"]);
  showFindings(blocking);
  const modules = blocking.filter(({ scheme }) => scheme !== null);
  return modules.length === 0 ? EXIT.failed : Math.max(...modules.map(verifySlice));
}

function verifySlice({ path, slice, arch, status, computed, embedded, findings }: Result): number {
  const say = (text: string) => stdout.write(`${printable(path)}(${slice ?? arch}) ${text}\n`);
  if (status === "unsealed") say("has no fingerprint.");
  if (status === "mismatch") say(`fingerprint mismatch: computed ${computed}, embedded ${embedded}`);
  if (status === "unsealed" || status === "mismatch") return VERIFY_EXIT[status];
  if (hasErrors(findings)) return EXIT.failed;
  say(`fingerprint is correct: ${computed}`);
  return EXIT.ok;
}

run("incore_macho", () => main(process.argv.slice(2)));
