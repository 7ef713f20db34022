// The subcommands of `incore`. Each one's code loads only when it is called.
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { OPTION_NAMES } from "../api/options.ts";
import { TOOL } from "../api/version.ts";
import { printable } from "../report/escape.ts";
import { SCHEME_NAMES } from "../schemes/index.ts";
import { REPORT_FORMATS } from "./commands/report-formats.ts";
import { EXIT } from "./exit.ts";
import { stderr, stdout } from "./stdio.ts";

const HELP_FOOTER = `
Legacy commands, as OpenSSL's own incore script takes them (for FIPS_SIG=incore):
  incore FILE             seal in place, silently
  incore -dso|-exe FILE   print the fingerprint, and write nothing

Examples:
  incore embed libcrypto.so
  incore verify app.apk firmware/ --html report.html
  incore verify app.apk --trust fipscanister.o
  incore audit image.tar --policy fips-policy.json
  incore inspect libcrypto.so --canister fipscanister.o

Exit codes:
  0   done, or every module matches with no error
  1   refused, or it does not verify, or it violates the policy
  2   bad usage, or an unreadable or malformed file
  42  legacy commands only: unknown format, or bounds that cannot be determined`;

const MAX_JOBS = 256;

function parseAddress(text: string): bigint {
  // Debuggers group digits with _ or `.
  const ungrouped = text.trim().replace(/[_`]/g, "");
  if (ungrouped === "0") return 0n;
  const digits = /^0x([0-9a-f]{1,16})$/i.exec(ungrouped)?.[1];
  if (digits === undefined) throw new InvalidArgumentError("Give it in hex, after 0x, such as 0x10000000.");
  return BigInt(`0x${digits}`);
}

function parsePid(text: string): number {
  if (!/^[1-9]\d{0,9}$/.test(text.trim())) throw new InvalidArgumentError("Give the number of a process.");
  return Number(text);
}

function parseJobs(text: string): number {
  const jobs = /^\d+$/.test(text.trim()) ? Number(text) : 0;
  if (jobs < 1 || jobs > MAX_JOBS) throw new InvalidArgumentError(`Give a number from 1 to ${MAX_JOBS}.`);
  return jobs;
}

function choice(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices).argParser((text) => {
    if (choices.includes(text.toLowerCase())) return text.toLowerCase();
    throw new InvalidArgumentError(`Choose from ${choices.join(", ")}.`);
  });
}

/** The options that several subcommands take. */
const SHARED_OPTIONS = {
  scheme: () => choice("--scheme <name>", "look for this kind of module only", SCHEME_NAMES),
  hash: () =>
    choice("--hash <name>", "the hash function of an unsealed BoringSSL module, if it is not detected", [
      "sha256",
      "sha512",
    ]),
  key: () => new Option("--key <key>", "the HMAC key of a custom build that hashes its file: hex digits, or text:KEY"),
  config: () => new Option("--config <file>", "the openssl.cnf or fipsmodule.cnf of an OpenSSL 3 provider"),
  moduleMac: () => new Option("--module-mac <hex>", "the value that a program gives an OpenSSL 3 provider itself"),
  map: () => new Option("--map <file>", "take symbols from this linker map"),
  trust: () =>
    new Option(
      "--trust <path>",
      "prove each module to be this canister or binary, or one in this folder (repeatable)",
    ).argParser((path, earlier: string[] = []) => [...earlier, path]),
  canister: () => new Option("--canister <file>", "list the parts of this fipscanister.o that are not hashed"),
  base: () => new Option("--base <address>", "compute the digest as loaded at this address").argParser(parseAddress),
  arch: () => new Option("--arch <name>", "choose one slice of a universal file"),
  strict: () => new Option("--strict", "fail if an archive cannot be unpacked, or a sidecar file is unused"),
  json: () => new Option("--json", "print JSON"),
};

function addSharedOptions(command: Command, names: readonly (keyof typeof SHARED_OPTIONS)[]): void {
  for (const name of names) command.addOption(SHARED_OPTIONS[name]());
}

function addExamples(command: Command, examples: readonly string[]): void {
  const lines = examples.map((example) => `  incore ${example}`);
  command.addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
}

/** Takes a subcommand's exit code, since commander drops what an action returns. */
type Finish = (exitCode: number) => void;

function addEmbed(program: Command, finish: Finish): void {
  const print = new Option("--print", "write nothing, and print the value as WOLFCRYPT_FIPS_CORE_HASH_VALUE takes it");
  const command = program
    .command("embed <file...>")
    .description("seal files: compute each module's fingerprint, and write it into the file")
    .option("-o, --output <file>", "write a sealed copy, and leave the file alone")
    .option("--dry-run", "say what would be written")
    .addOption(print.conflicts(["output", "config", "sidecar", "ifPresent", "json"]))
    .option("--force", "seal in spite of errors, even if that invalidates a code signature")
    .option("--if-present", "skip a file that has no module, instead of failing")
    .option("--sidecar", "write or update the .hmac files, or GnuTLS's list, that the file is checked against")
    .option("--root <folder>", "with --sidecar: the folder that is / on the target");
  addSharedOptions(command, [...OPTION_NAMES.module, "config", "json"]);
  addExamples(command, [
    "embed libcrypto.so",
    "embed app -o app.sealed",
    "embed --if-present build/*.so",
    "embed fips.so --config fipsmodule.cnf",
    "embed --sidecar --root rootfs rootfs/usr/lib64/libgnutls.so.30",
    "embed --print firmware.elf",
  ]);
  command.action(async (files, options) => {
    if (options.print) {
      const { printValue } = await import("./commands/print-value-command.ts");
      return finish(await printValue(files, options));
    }
    const { embed } = await import("./commands/embed-command.ts");
    finish(await embed(files, options));
  });
}

const pidOption = () => new Option("--pid <number>", "read a running process's memory (Linux)").argParser(parsePid);

/** The options of both `verify` and `audit`. */
function addScanOptions(command: Command): void {
  const jsonl = new Option("--jsonl", "print a line of JSON for each result, as it is found");
  const jsonlAll = new Option("--jsonl-all", "the same, with lines for all else in the report");
  const quiet = new Option("-q, --quiet", "print only what fails");
  for (const [flag, { help }] of Object.entries(REPORT_FORMATS)) command.option(`--${flag} <file>`, help);
  command
    .option("-j, --jobs <number>", "examine this many files at once (default: one for each core)", parseJobs)
    .addOption(quiet.conflicts("json"))
    .addOption(jsonl.conflicts("json"))
    .addOption(jsonlAll.conflicts("json"));
  addSharedOptions(command, [...OPTION_NAMES.verify, "json"]);
}

function addVerify(program: Command, finish: Finish): void {
  const command = program
    .command("verify [path...]")
    .description("check the fingerprint of each module in files, folders and archives")
    .addOption(pidOption().conflicts(["base", "map"]));
  addScanOptions(command);
  addExamples(command, [
    "verify libcrypto.so",
    "verify app.apk firmware/ --html report.html",
    "verify dist/ --strict --quiet --sarif incore.sarif",
    "verify --pid 1234",
  ]);
  command.action(async (paths, options) => {
    const { verify } = await import("./commands/verify-command.ts");
    finish(await verify(paths, options));
  });
}

function addAudit(program: Command, finish: Finish): void {
  const writePolicy = new Option("--write-policy <file>", "write a first policy from what is found, to a new file");
  const verbose = new Option("-v, --verbose", "list every file, and print each module's verdict");
  const command = program
    .command("audit [path...]")
    .description("verify, and also show each module's FIPS mode and other cryptography, and apply a policy")
    .option("--policy <file>", "fail on what this policy does not allow or waive")
    .option("--date <day>", "judge sunsets and expiries on this day, YYYY-MM-DD (default: today, in UTC)")
    .addOption(writePolicy.conflicts("policy"))
    .addOption(verbose.conflicts("quiet"))
    // It is parsed only so that its refusal can say what to do instead.
    .addOption(pidOption().hideHelp());
  addScanOptions(command);
  addExamples(command, [
    "audit image.tar",
    "audit image.tar --write-policy fips-policy.json",
    "audit image.tar --policy fips-policy.json --strict --sarif incore.sarif",
  ]);
  command.action(async (paths, options) => {
    const { audit } = await import("./commands/audit-command.ts");
    finish(await audit(paths, options));
  });
}

function addInspect(program: Command, finish: Finish): void {
  const command = program
    .command("inspect <file>")
    .description("show a module's hashed ranges, fingerprint and findings, with a map of its segments");
  addSharedOptions(command, [...OPTION_NAMES.verify, "json"]);
  addExamples(command, ["inspect libcrypto.so", "inspect libeay32.dll --base 0x10000000"]);
  command.action(async (file, options) => {
    const { inspect } = await import("./commands/inspect-command.ts");
    finish(await inspect(file, options));
  });
}

function addDiff(program: Command, finish: Finish): void {
  const command = program
    .command("diff <a> <b>")
    .description("show where two modules differ, or where a module differs from a canister");
  addSharedOptions(command, [...OPTION_NAMES.diff, "json"]);
  addExamples(command, ["diff libcrypto.so 'app.apk!lib/x86/libcrypto.so'"]);
  command.action(async (a, b, options) => {
    const { diff } = await import("./commands/diff-command.ts");
    finish(await diff(a, b, options));
  });
}

function addExtract(program: Command, finish: Finish): void {
  const command = program
    .command("extract <file>")
    .description("write exactly the bytes that the module hashes")
    .requiredOption("-o, --output <file>", "where to write them");
  addSharedOptions(command, OPTION_NAMES.select);
  addExamples(command, ["extract libcrypto.so -o hashed.bin"]);
  command.action(async (file, options) => {
    const { extract } = await import("./commands/extract-command.ts");
    finish(await extract(file, options));
  });
}

function addCmakePath(program: Command): void {
  const command = program.command("cmake-path").description("print the path of the CMake module");
  command.action(async () => {
    const { printCmakePath } = await import("./commands/cmake-path-command.ts");
    printCmakePath();
  });
}

const SUBCOMMANDS = [addEmbed, addVerify, addAudit, addInspect, addDiff, addExtract, addCmakePath];

/** Commander quotes the user's arguments in its complaints. */
function printableLines(message: string): string {
  const lines = message.trimEnd().split("\n");
  return `${lines.map(printable).join("\n")}\n`;
}

function newProgram(): Command {
  return new Command("incore")
    .description(
      "Seal and verify the in-core fingerprint of a FIPS module in programs, libraries and firmware, without running them.",
    )
    .version(TOOL.version)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: (message, write) => write(printableLines(message)),
    })
    .showHelpAfterError("(see incore --help)")
    .addHelpText("after", HELP_FOOTER);
}

export async function runSubcommand(args: readonly string[]): Promise<number> {
  let exitCode: number = EXIT.ok;
  const finish: Finish = (code) => {
    exitCode = code;
  };
  const program = newProgram();
  for (const add of SUBCOMMANDS) add(program, finish);
  try {
    await program.parseAsync(args, { from: "user" });
    return exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? EXIT.ok : EXIT.unusable;
  }
}
