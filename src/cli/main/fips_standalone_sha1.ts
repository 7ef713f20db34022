// Prints or checks the HMAC of whole files. Its options are parsed by hand, because OpenSSL's original takes long
// options after a single dash.
import { IncoreError } from "../../api/errors.ts";
import { DIGEST_SUFFIX } from "../../io/digest-lines.ts";
import { CheckFailure } from "../../link/failures.ts";
import { checkFile, describedFiles, type Expected, fileDigest } from "../../link/sha1-files.ts";
import { printable } from "../../report/escape.ts";
import { answer, complain, EXIT, explain } from "../exit.ts";

const NAME = "fips_standalone_sha1";
const HELP = `Usage: ${NAME} [OPTION] FILE...

Prints the HMAC-SHA1 of each file, with the FIPS module's key.

  -binary       print the first file's digest as 20 raw bytes
  -c, --check   check each FILE against FILE.sha1; FILE may also be the .sha1 file
  -verify       the same, but print each digest instead of OK
  --digest HEX  check each FILE against this digest

Examples:
  ${NAME} fipscanister.o > fipscanister.o.sha1
  ${NAME} --check fipscanister.o fips_premain.c.sha1
`;

const usage = (cause: string): IncoreError => new IncoreError("usage", `${cause}; see ${NAME} --help`);

/** Goes on after a bad file, and returns the worst exit code. */
function forEach(paths: readonly string[], action: (path: string) => number): number {
  const codes = paths.map((path) => {
    try {
      return action(path);
    } catch (error) {
      if (!(error instanceof CheckFailure)) return explain(NAME, error);
      complain(NAME, error.message);
      return EXIT.failed;
    }
  });
  return codes.reduce((worst, code) => Math.max(worst, code), EXIT.ok);
}

function check(path: string, against?: Expected): number {
  checkFile(path, against);
  return answer(`${printable(path)}: OK\n`);
}

const printDigest = (path: string): number => answer(`HMAC-SHA1(${path})= ${fileDigest(path)}\n`);

/** OpenSSL's script prints the file's own line, whether it is right or not. */
function printAndCheck(path: string, against?: Expected): number {
  printDigest(path);
  checkFile(path, against);
  return EXIT.ok;
}

function checkRecorded(path: string, checkOne: typeof check): number {
  if (!path.toLowerCase().endsWith(DIGEST_SUFFIX)) return checkOne(path);
  return forEach(describedFiles(path), (file) => checkOne(file, { digestFile: path }));
}

/** `--digest=HEX` as the two arguments that it stands for. */
function splitDigestOption(argument: string): string[] {
  const attached = "--digest=";
  return argument.startsWith(attached) ? ["--digest", argument.slice(attached.length)] : [argument];
}

function readArguments(argv: readonly string[]): { option?: string; digest?: string; files: string[] } {
  const remaining = argv.flatMap(splitDigestOption).values();
  const files: string[] = [];
  let option: string | undefined;
  let digest: string | undefined;
  for (const argument of remaining) {
    if (argument === "--") files.push(...remaining);
    else if (!argument.startsWith("-")) files.push(argument);
    else if (option !== undefined) throw usage(`${option} and ${argument} cannot be used together`);
    else option = argument;
    if (argument === "--digest") digest = remaining.next().value;
  }
  return { option, digest, files };
}

export function main(args: readonly string[]): number {
  const { option, digest, files } = readArguments(args);
  if (option === "--help" || option === "-h") return answer(HELP);
  if (option === "--digest" && !/^[0-9a-f]{40}$/i.test(digest ?? "")) throw usage("--digest needs 40 hex digits");
  const [first] = files;
  if (first === undefined) throw usage("no file was given");
  switch (option) {
    case undefined:
      return forEach(files, printDigest);
    case "-binary":
    case "--binary":
      return answer(Buffer.from(fileDigest(first), "hex"));
    case "-c":
    case "--check":
      return forEach(files, (path) => checkRecorded(path, check));
    case "-verify":
      return forEach(files, (path) => checkRecorded(path, printAndCheck));
    case "--digest":
      return forEach(files, (path) => check(path, { digest }));
    default:
      throw usage(`unknown option ${option}`);
  }
}
