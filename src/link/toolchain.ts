// Only the compiler knows where the target's libraries and tools are.
import { isCompilerOption, toWords } from "./arguments.ts";
import { type Call, fitCommandLine } from "./compiler.ts";
import { tryProgram } from "./spawn.ts";

const CHOOSES_TOOLCHAIN = /^(-B|-m(?!llvm)|-E[BL]$|--?target|--sysroot|-isysroot|--?gcc-toolchain|--?specs|--config)/;

/** The compiler's answer to a question such as `-print-prog-name=strip`. */
export async function askCompiler({ compiler, args }: Call, question: string): Promise<string | undefined> {
  const options = args.filter((arg) => isCompilerOption(arg) && CHOOSES_TOOLCHAIN.test(arg.word));
  return (await tryProgram(compiler, fitCommandLine(compiler, [...toWords(options), question])))?.trim() || undefined;
}
