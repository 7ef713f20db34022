// The stub is compiled on its own and always as C, since a C++ driver would mangle its names. It keeps the link's
// options, which choose the target, less those that are about the user's own sources or about linking.
import { type Argument, hasOption, isCompilerOption, namedOutput, parseCommandLine, toWords } from "./arguments.ts";
import { type Call, fitCommandLine } from "./compiler.ts";
import { scratchPath } from "./scratch.ts";
import { runProgram } from "./spawn.ts";

const NOT_FOR_STUB = [
  // Outputs, libraries and the linker.
  /^-([olLTuez]|s$|-output|M|save-temps|-save-temps|gsplit-dwarf)/,
  // Apple's linker options, many of which take the words that follow.
  /^-(sect|seg|[a-z]+_\w+$)/,
  // Languages, and headers that may be written in another one.
  /^-(x|-language|-?std(=|$)|ansi$|ObjC|include|imacros)/,
  // Warnings, which are not the user's to mend.
  /^-(W(?![ap],)|pedantic|Wp,-M)/,
  // LTO renames the slot, and a profile would be written to a temporary folder that is long gone.
  /^-(flto|fwhole-program|-?coverage|ftest-coverage|fprofile-)/,
];

const suitsStub = (arg: Argument): boolean =>
  isCompilerOption(arg) && !NOT_FOR_STUB.some((pattern) => pattern.test(arg.word));

/** Compiles the stub for this link, and returns the path of its object. */
export async function compileStub({ compiler, args }: Call, source: string): Promise<string> {
  const object = scratchPath("fips_premain.o");
  // Here an input is a program, as in "ccache g++ -std=c++17".
  const isProgram = ({ reader, role }: Argument) => reader === "compiler" && role === "input";
  const own = parseCommandLine(compiler.args).args.filter((arg) => isProgram(arg) || suitsStub(arg));
  const isDll = /\.dll$/i.test(namedOutput(args) ?? "");
  const relocatable = hasOption(args, "-shared", "--shared", "-pie", "--pie", "-static-pie", "--static-pie") && !isDll;
  await runProgram({ ...compiler, args: toWords(own) }, [
    ...fitCommandLine(compiler, toWords(args.filter(suitsStub))),
    ...(relocatable ? ["-fPIC"] : []),
    // On PowerPC the real stub calls a function that it does not declare, an error in newer compilers.
    ...["-w", "-Wno-implicit-function-declaration", "-x", "c", "-c", source, "-o", object],
  ]);
  return object;
}
