// Only the compiler knows where the target's libraries and tools are.
import { isCompilerOption, toArgv } from "./arguments.ts";
import { fitCommandLine, type Invocation } from "./compiler.ts";
import { tryProgram } from "./spawn.ts";

const CHOOSES_TOOLCHAIN = /^(-B|-m(?!llvm)|-E[BL]$|--?target|--sysroot|-isysroot|--?gcc-toolchain|--?specs|--config)/;

/** The compiler's answer to a question such as `-print-prog-name=strip`. */
export async function askCompiler({ compiler, args }: Invocation, question: string): Promise<string | undefined> {
  const options = args.filter((arg) => isCompilerOption(arg) && CHOOSES_TOOLCHAIN.test(arg.text));
  return (await tryProgram(compiler, fitCommandLine(compiler, [...toArgv(options), question])))?.trim() || undefined;
}
