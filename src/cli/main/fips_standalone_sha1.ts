// The HMAC of whole files. Its options are read by hand, because the stock ones are words after a single dash.
import { IncoreError } from "../../api/errors.ts";
import { CheckFailure } from "../../link/failures.ts";
import { checkFile, DIGEST_SUFFIX, describedFiles, fileDigest } from "../../link/sha1-files.ts";
import { printable } from "../../report/escape.ts";
import { complain, EXIT, explain, run, stdout } from "../run.ts";

const NAME = "fips_standalone_sha1";
const HELP = `Usage: ${NAME} [OPTION] FILE...

Prints the HMAC-SHA1 of each file, with the FIPS module's key.

  -binary       print the first file's digest as 20 raw bytes
  -c, --check   check each FILE against FILE.sha1; FILE may also be the .sha1 file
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

function print(output: string | Buffer): number {
  stdout.write(output);
  return EXIT.ok;
}

function check(path: string, against?: Parameters<typeof checkFile>[1]): number {
  checkFile(path, against);
  return print(`${printable(path)}: OK\n`);
}

function checkRecorded(path: string): number {
  if (!path.toLowerCase().endsWith(DIGEST_SUFFIX)) return check(path);
  return forEach(describedFiles(path), (file) => check(file, { digestFile: path }));
}

function readArguments(argv: readonly string[]): { option?: string; digest?: string; files: string[] } {
  const words = argv.flatMap((word) => /^(--digest)=(.*)/s.exec(word)?.slice(1) ?? word)[Symbol.iterator]();
  const files: string[] = [];
  let option: string | undefined;
  let digest: string | undefined;
  for (const word of words) {
    if (word === "--") files.push(...words);
    else if (!word.startsWith("-")) files.push(word);
    else if (option !== undefined) throw usage(`${option} and ${word} cannot be used together`);
    else option = word;
    if (word === "--digest") digest = words.next().value;
  }
  return { option, digest, files };
}

run(NAME, () => {
  const { option, digest, files } = readArguments(process.argv.slice(2));
  if (option === "--help" || option === "-h") return print(HELP);
  if (option === "--digest" && !/^[0-9a-f]{40}$/i.test(digest ?? "")) throw usage("--digest needs 40 hex digits");
  const [first] = files;
  if (first === undefined) throw usage("no file was given");
  switch (option) {
    case undefined:
      return forEach(files, (path) => print(`HMAC-SHA1(${path})= ${fileDigest(path)}\n`));
    case "-binary":
    case "--binary":
      return print(Buffer.from(fileDigest(first), "hex"));
    case "-c":
    case "--check":
    case "-verify":
      return forEach(files, checkRecorded);
    case "--digest":
      return forEach(files, (path) => check(path, { digest }));
    default:
      throw usage(`unknown option ${option}`);
  }
});
