// A cross link needs the target's own ar and strip, and only the compiler knows where they are.
import { IncoreError } from "../api/errors.ts";
import { toWords } from "./arguments.ts";
import { commandIn } from "./command.ts";
import type { Call } from "./compiler.ts";
import { tryProgram } from "./spawn.ts";

const CHOOSES_TOOLCHAIN = /^(-B|-m(16|32|x32|64|abi=.*)$|--?target|--sysroot|--?gcc-toolchain)/;

/** The compiler's answer to a question such as `-print-prog-name=ar`. */
export async function askCompiler({ compiler, args }: Call, question: string): Promise<string | undefined> {
  const options = args.filter(({ role, word }) => role === "option" && CHOOSES_TOOLCHAIN.test(word));
  return (await tryProgram(compiler, [...toWords(options), question]))?.trim() || undefined;
}

/** Runs the first `tool` that succeeds: the one in AR or STRIP, the compiler's own, then LLVM's. */
export async function runTool(call: Call, tool: "ar" | "strip", args: readonly string[], job: string): Promise<void> {
  const variable = tool.toUpperCase();
  const chosen = commandIn(variable);
  if (chosen && (await tryProgram(chosen, args)) !== undefined) return;
  for (const name of [tool, `llvm-${tool}`]) {
    const program = (await askCompiler(call, `-print-prog-name=${name}`)) ?? name;
    if ((await tryProgram({ variable, program, args: [] }, args)) !== undefined) return;
  }
  throw new IncoreError("usage", `no ${tool} program could ${job}; set ${variable} to the target's ${tool}`);
}
