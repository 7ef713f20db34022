// The compiler that fipsld stands in for. Every compile passes through here, so this file loads very little.
import { accessSync, constants, readFileSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { type Argument, type CommandLine, compilerQuoting, parseCommandLine } from "./arguments.ts";
import { isUnicode, textOf } from "./byte-names.ts";
import { type Command, commandIn } from "./command.ts";
import { writtenWords } from "./command-line.ts";
import { fileName, isFile } from "./paths.ts";
import { inResponseFile } from "./response.ts";
import { runProgram } from "./spawn.ts";
import { GNU, MICROSOFT } from "./words.ts";

/** One call of fipsld. */
export interface Call extends CommandLine {
  readonly compiler: Command;
  /** Our own words, which go before and after the user's. */
  readonly before?: readonly string[];
  readonly after?: readonly string[];
}

/** Tells a fipsld further down which compiler we started, since a script or ccache may stand between the two. */
const STARTED = "FIPSLD_STARTED";
/** cc, arm-linux-gnueabi-g++-12 or clang.exe, but not main.cc. */
const COMPILER_NAME =
  /(?<!\.)(cc|[cg]\+\+|clang(\+\+)?|icp?x|ccache)(-?[\d.]+)?(-posix|-win32)?(\.(exe|cmd|bat|sh))?$/i;
/** Well inside the limits: 8,191 characters for a batch file on Windows, and 256 KiB on old Macs. */
const LONGEST_COMMAND_LINE = process.platform === "win32" ? 6_000 : 100_000;

export function readCall(argv: readonly string[]): Call {
  const words = withTrueBytes(argv);
  const launched = launchedCompiler(words);
  const compiler = launched ?? commandIn("FIPSLD_CC") ?? commandIn("CC");
  const remedy = "set FIPSLD_CC to the real compiler, as in: make CC=fipsld FIPSLD_CC=gcc";
  if (!compiler) throw new IncoreError("usage", `neither FIPSLD_CC nor CC is set; ${remedy}`);
  const command = [compiler.program, ...compiler.args];
  const text = command.join(" ");
  if (process.env[STARTED] === text) {
    const inOpenSsl =
      "OpenSSL's own makefiles set it from CC, so there leave CC alone and link fipsld into FIPSDIR/bin";
    throw new IncoreError("usage", `${compiler.variable} (${text}) leads back to fipsld; ${remedy}. ${inOpenSsl}`);
  }
  process.env[STARTED] = text;
  const quoting = compilerQuoting([...command, ...words]);
  return { ...parseCommandLine(words.slice(launched ? 1 : 0), command), compiler: { ...compiler, quoting } };
}

/** Node replaces the bytes of an argument that are not UTF-8. Linux still has them. */
function withTrueBytes(argv: readonly string[]): readonly string[] {
  const path = "/proc/self/cmdline";
  if (!argv.some((word) => word.includes("\ufffd")) || !isFile(path)) return argv;
  const words = readFileSync(path, "latin1")
    .split("\0")
    .slice(-1 - argv.length, -1);
  const bytes = words.map((word) => Buffer.from(word, "latin1"));
  return argv.every((word, index) => word === bytes[index]?.toString()) ? bytes.map(textOf) : argv;
}

/** A launcher, such as CMAKE_C_LINKER_LAUNCHER, is given the compiler as its first word. */
function launchedCompiler([program = ""]: readonly string[]): Command | undefined {
  if (/^[-@]/.test(program) || !COMPILER_NAME.test(fileName(program))) return undefined;
  try {
    if (isFile(program)) accessSync(program, constants.X_OK);
    return { variable: "the first argument", program, args: [] };
  } catch {
    return undefined;
  }
}

/** The arguments in the compiler's variable, then those of the call. */
export function allArguments({ compiler, args }: Call): Argument[] {
  return [...parseCommandLine(compiler.args).args, ...args];
}

/** The words themselves, or a response file if a command line cannot carry them. */
export function fitCommandLine(compiler: Command, words: readonly string[]): readonly string[] {
  if (words.join(" ").length <= LONGEST_COMMAND_LINE && words.every(isUnicode)) return words;
  const { quoting = GNU } = compiler;
  // The quoting must be named outside the file, and the NDK's batch files need a plain first word.
  const first = /^-\w+$/.test(words[0] ?? "") ? words.slice(0, 1) : [];
  const named = quoting === MICROSOFT ? ["--rsp-quoting=windows"] : [];
  return [...first, inResponseFile(words.slice(first.length), quoting), ...named];
}

export function compilerWords(call: Call): readonly string[] {
  const words = writtenWords(call);
  // What has fitted on our command line fits on the compiler's.
  const isAsGiven = words.length === call.given.length && call.given.every(({ text }, index) => text === words[index]);
  const all = [...(call.before ?? []), ...words, ...(call.after ?? [])];
  const fits = isAsGiven && process.platform !== "win32" && all.every(isUnicode);
  return fits ? all : fitCommandLine(call.compiler, all);
}

export async function runCompiler(call: Call): Promise<void> {
  await runProgram(call.compiler, compilerWords(call));
}
