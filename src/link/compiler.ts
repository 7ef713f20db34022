// The compiler that fipsld stands in for. Every compile passes through here, so this file loads very little.
import { IncoreError } from "../api/errors.ts";
import { type Argument, type CommandLine, parseCommandLine, toWords } from "./arguments.ts";
import { type Command, commandIn } from "./command.ts";
import { fitCommandLine } from "./response.ts";
import { runProgram } from "./spawn.ts";

/** One call of fipsld. */
export interface Call extends CommandLine {
  readonly compiler: Command;
  readonly argv: readonly string[];
}

/** Tells a fipsld further down which compiler we started, since a script or ccache may stand between the two. */
const STARTED = "FIPSLD_STARTED";

export function readCall(argv: readonly string[]): Call {
  const commandLine = parseCommandLine(argv);
  const compiler = commandIn("FIPSLD_CC") ?? commandIn("CC");
  const remedy = "set FIPSLD_CC to the real compiler, as in: make CC=fipsld FIPSLD_CC=gcc";
  if (!compiler) throw new IncoreError("usage", `neither FIPSLD_CC nor CC is set; ${remedy}`);
  const text = [compiler.program, ...compiler.args].join(" ");
  if (process.env[STARTED] === text) {
    throw new IncoreError("usage", `${compiler.variable} (${text}) leads back to fipsld; ${remedy}`);
  }
  process.env[STARTED] = text;
  return { ...commandLine, compiler, argv };
}

export function compilerWords(args: readonly Argument[]): readonly string[] {
  return fitCommandLine(toWords(args));
}

/** Runs the compiler with the arguments as they were given, unless it could not read a response file. */
export async function passThrough({ compiler, argv, args, plain }: Call): Promise<void> {
  await runProgram(compiler, plain ? argv : compilerWords(args));
}
