// Finds and runs the real compiler that fipsld wraps. With `CC=fipsld` every compilation passes through here, so this
// file must import as little as possible.
import { accessSync, constants, readFileSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { type Argument, type CommandLine, compilerQuoting, parseCommandLine } from "./arguments.ts";
import { type Command, commandIn } from "./command.ts";
import { editedArgv } from "./command-line.ts";
import { decodeEscaping, isUnicode } from "./non-utf8.ts";
import { fileName, isFile } from "./paths.ts";
import { GNU, MICROSOFT } from "./quoting.ts";
import { inResponseFile } from "./response-files.ts";
import { runProgram } from "./spawn.ts";

/** One run of fipsld: its command line, and the compiler to pass that to. */
export interface Invocation extends CommandLine {
  readonly compiler: Command;
  /** Arguments that fipsld adds before and after the user's. */
  readonly before?: readonly string[];
  readonly after?: readonly string[];
}

/**
 * An environment variable that records which compiler was started. If that "compiler" is fipsld again, perhaps behind a
 * script or ccache, the inner fipsld finds the same command there and stops the endless recursion.
 */
const RECURSION_GUARD = "FIPSLD_STARTED";
/** cc, arm-linux-gnueabi-g++-12 or clang.exe, but not main.cc. */
const COMPILER_NAME =
  /(?<!\.)(cc|[cg]\+\+|clang(\+\+)?|icp?x|ccache)(-?[\d.]+)?(-posix|-win32)?(\.(exe|cmd|bat|sh))?$/i;
/** Well inside the limits: 8,191 characters for a batch file on Windows, and 256 KiB on old Macs. */
const MAX_COMMAND_LINE_LENGTH = process.platform === "win32" ? 6_000 : 100_000;

export function parseInvocation(argv: readonly string[]): Invocation {
  const passedArgs = withOriginalBytes(argv);
  const launched = launchedCompiler(passedArgs);
  const compiler = launched ?? commandIn("FIPSLD_CC") ?? commandIn("CC");
  const fix = "set FIPSLD_CC to the real compiler, as in: make CC=fipsld FIPSLD_CC=gcc";
  if (!compiler) throw new IncoreError("usage", `neither FIPSLD_CC nor CC is set; ${fix}`);
  const command = [compiler.program, ...compiler.args];
  const text = command.join(" ");
  if (process.env[RECURSION_GUARD] === text) {
    const inOpenSsl =
      "OpenSSL's own makefiles set FIPSLD_CC to CC: with those, leave CC alone " +
      "and put a symbolic link to fipsld in $FIPSDIR/bin";
    throw new IncoreError("usage", `${compiler.variable} (${text}) leads back to fipsld; ${fix}. ${inOpenSsl}`);
  }
  process.env[RECURSION_GUARD] = text;
  const quoting = compilerQuoting([...command, ...passedArgs]);
  return { ...parseCommandLine(passedArgs.slice(launched ? 1 : 0), command), compiler: { ...compiler, quoting } };
}

/** Node replaces an argument's invalid UTF-8 with U+FFFD. On Linux the original bytes can be read from /proc. */
function withOriginalBytes(argv: readonly string[]): readonly string[] {
  const path = "/proc/self/cmdline";
  if (!argv.some((arg) => arg.includes("\ufffd")) || !isFile(path)) return argv;
  const passedArgs = readFileSync(path, "latin1")
    .split("\0")
    .slice(-1 - argv.length, -1);
  const bytes = passedArgs.map((arg) => Buffer.from(arg, "latin1"));
  return argv.every((arg, index) => arg === bytes[index]?.toString()) ? bytes.map(decodeEscaping) : argv;
}

/** When fipsld is used as a launcher, as in CMAKE_C_LINKER_LAUNCHER, its first argument is the compiler. */
function launchedCompiler([program = ""]: readonly string[]): Command | undefined {
  if (/^[-@]/.test(program) || !COMPILER_NAME.test(fileName(program))) return undefined;
  try {
    if (isFile(program)) accessSync(program, constants.X_OK);
    return { variable: "the first argument", program, args: [] };
  } catch {
    return undefined;
  }
}

/** The arguments in FIPSLD_CC or CC, followed by those of the command line. */
export function allArguments({ compiler, args }: Invocation): Argument[] {
  return [...parseCommandLine(compiler.args).args, ...args];
}

/** The arguments as they are, or moved into a response file if they are too long or not valid Unicode. */
export function fitCommandLine(compiler: Command, passedArgs: readonly string[]): readonly string[] {
  if (passedArgs.join(" ").length <= MAX_COMMAND_LINE_LENGTH && passedArgs.every(isUnicode)) return passedArgs;
  const { quoting = GNU } = compiler;
  // `--rsp-quoting` must be outside the file. The Android NDK's batch files need a first argument without quotes.
  const first = /^-\w+$/.test(passedArgs[0] ?? "") ? passedArgs.slice(0, 1) : [];
  const named = quoting === MICROSOFT ? ["--rsp-quoting=windows"] : [];
  return [...first, inResponseFile(passedArgs.slice(first.length), quoting), ...named];
}

export function compilerArgv(invocation: Invocation): readonly string[] {
  const passedArgs = editedArgv(invocation);
  // Arguments that fitted on fipsld's own command line also fit on the compiler's.
  const isAsGiven =
    passedArgs.length === invocation.given.length &&
    invocation.given.every(({ text }, index) => text === passedArgs[index]);
  const all = [...(invocation.before ?? []), ...passedArgs, ...(invocation.after ?? [])];
  const fits = isAsGiven && process.platform !== "win32" && all.every(isUnicode);
  return fits ? all : fitCommandLine(invocation.compiler, all);
}

export async function runCompiler(invocation: Invocation): Promise<void> {
  await runProgram(invocation.compiler, compilerArgv(invocation));
}
