// The subcommands of `incore`. Each one's code loads only when it is called.
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { TOOL } from "../api/version.ts";
import { printable } from "../report/escape.ts";
import { SCHEMES } from "../schemes/index.ts";
import { EXIT, stderr, stdout } from "./run.ts";

const STOCK_FORMS = `
The stock script's forms, for FIPS_SIG=incore:
  incore FILE             seal in place, silently
  incore -dso|-exe FILE   print the fingerprint, and write nothing

Examples:
  incore embed libcrypto.so
  incore verify app.apk firmware/ --html report.html
  incore inspect libcrypto.so --canister fipscanister.o

Exit codes:
  0   done, or every module matches with no error
  1   refused, or it does not verify
  2   bad usage, or an unreadable or malformed file
  42  stock forms only: unknown format, or bounds that cannot be determined`;

function parseAddress(text: string): bigint {
  const digits = /^0x([0-9a-f]{1,16})$/i.exec(text.trim().replace(/[_`]/g, ""))?.[1];
  if (digits === undefined) throw new InvalidArgumentError("Give it in hex, after 0x, such as 0x10000000.");
  return BigInt(`0x${digits}`);
}

function parsePid(text: string): number {
  if (!/^[1-9]\d{0,9}$/.test(text.trim())) throw new InvalidArgumentError("Give the number of a process.");
  return Number(text);
}

function choice(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices).argParser((text) => {
    if (choices.includes(text.toLowerCase())) return text.toLowerCase();
    throw new InvalidArgumentError(`Choose from ${choices.join(", ")}.`);
  });
}

const OPTIONS = {
  scheme: () =>
    choice(
      "--scheme <name>",
      "look for this kind of module only",
      SCHEMES.map(({ name }) => name),
    ),
  hash: () =>
    choice("--hash <name>", "for an unsealed BoringSSL module whose code does not show it", ["sha256", "sha512"]),
  map: () => new Option("--map <file>", "take symbols from this linker map"),
  canister: () => new Option("--canister <file>", "list what of this fipscanister.o lies outside the hashed ranges"),
  base: () => new Option("--base <address>", "compute the digest as loaded at this address").argParser(parseAddress),
  arch: () => new Option("--arch <name>", "choose one slice of a universal file"),
  json: () => new Option("--json", "print JSON"),
};

export async function runProgram(args: readonly string[]): Promise<number> {
  let exitCode: number = EXIT.ok;
  const program = new Command("incore")
    .description(
      "Seal and verify the in-core fingerprint of a FIPS module in ELF, Mach-O and PE files, without running them.",
    )
    .version(TOOL.version)
    .exitOverride()
    .configureOutput({
      writeOut: stdout.write,
      writeErr: stderr.write,
      outputError: (message, write) => write(`${message.trimEnd().split("\n").map(printable).join("\n")}\n`),
    })
    .showHelpAfterError("(see incore --help)")
    .addHelpText("after", STOCK_FORMS);
  const command = (usage: string, description: string, examples: readonly string[]) =>
    program
      .command(usage)
      .description(description)
      .addHelpText("after", `\nExamples:\n${examples.map((line) => `  incore ${line}`).join("\n")}`);
  const shared = (target: Command, ...names: (keyof typeof OPTIONS)[]) =>
    names.reduce((done, name) => done.addOption(OPTIONS[name]()), target);

  const embed = command("embed <file...>", "seal files, and say what was written where", [
    "embed libcrypto.so",
    "embed app -o app.sealed",
    "embed --if-present build/*.so",
  ])
    .option("-o, --output <file>", "write a sealed copy, and leave the file alone")
    .option("--dry-run", "say what would be written")
    .option("--force", "seal in spite of errors, and break a signature")
    .option("--if-present", "leave a file without a module alone");
  shared(embed, "canister", "map", "scheme", "hash", "json").action(async (files, options) => {
    exitCode = (await import("./commands/embed-command.ts")).embed(files, options);
  });

  const verify = command("verify [path...]", "give a verdict for each module in files, folders and containers", [
    "verify libcrypto.so",
    "verify app.apk firmware/ --html report.html",
    "verify --pid 1234",
  ])
    .option("--html <file>", "also write a self-contained report page")
    .addOption(new Option("--jsonl", "print a line of JSON for each result, as it is found").conflicts("json"))
    .addOption(
      new Option("--pid <number>", "read a running process's memory (Linux)")
        .argParser(parsePid)
        .conflicts(["base", "map"]),
    );
  shared(verify, "base", "canister", "map", "scheme", "hash", "json").action(async (paths, options) => {
    exitCode = await (await import("./commands/verify-command.ts")).verify(paths, options);
  });

  const inspect = command("inspect <file>", "show everything about a module, with a map of it", [
    "inspect libcrypto.so",
    "inspect libeay32.dll --base 0x10000000",
  ]);
  shared(inspect, "base", "canister", "map", "scheme", "hash", "json").action(async (file, options) => {
    exitCode = await (await import("./commands/inspect-command.ts")).inspect(file, options);
  });

  const diff = command("diff <a> <b>", "show where two modules differ", [
    "diff libcrypto.so 'app.apk!lib/x86/libcrypto.so'",
  ]);
  shared(diff, "arch", "scheme", "hash", "json").action(async (a, b, options) => {
    exitCode = await (await import("./commands/diff-command.ts")).diff(a, b, options);
  });

  const extract = command("extract <file>", "write exactly the bytes that the module hashes", [
    "extract libcrypto.so -o hashed.bin",
  ]).requiredOption("-o, --output <file>", "where to write them");
  shared(extract, "arch", "base", "map", "scheme", "hash").action(async (file, options) => {
    exitCode = await (await import("./commands/extract-command.ts")).extract(file, options);
  });

  program
    .command("cmake-path")
    .description("print the path of the CMake module")
    .action(async () => {
      (await import("./commands/cmake-path-command.ts")).printCmakePath();
    });

  try {
    await program.parseAsync(args, { from: "user" });
    return exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? EXIT.ok : EXIT.unusable;
  }
}
