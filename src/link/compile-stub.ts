// Compiles the stub, fips_premain.c, separately and always as C, since a C++ driver would mangle its names. It gets the
// link's options, because they select the target, except those that concern the user's own sources or linking.
import { type Argument, hasOption, isCompilerOption, namedOutput, parseCommandLine, toArgv } from "./arguments.ts";
import { fitCommandLine, type Invocation } from "./compiler.ts";
import { scratchPath } from "./scratch.ts";
import { runProgram } from "./spawn.ts";

const NOT_FOR_STUB = [
  // Outputs, libraries and the linker.
  /^-([olLTuez]|s$|-output|M|save-temps|-save-temps|gsplit-dwarf)/,
  // Apple's linker options, many of which take several values.
  /^-(sect|seg|[a-z]+_\w+$)/,
  // Languages, and headers that may be written in another one.
  /^-(x|-language|-?std(=|$)|ansi$|ObjC|include|imacros)/,
  // Warnings: the user may not edit the stub to fix them.
  /^-(W(?![ap],)|pedantic|Wp,-M)/,
  // LTO renames the slot, and a profile would be written to a temporary folder that is long gone.
  /^-(flto|fwhole-program|-?coverage|ftest-coverage|fprofile-)/,
];

const appliesToStub = (arg: Argument): boolean =>
  isCompilerOption(arg) && !NOT_FOR_STUB.some((pattern) => pattern.test(arg.text));

/** Compiles the stub for this link, and returns the path of its object. */
export async function compileStub({ compiler, args }: Invocation, source: string): Promise<string> {
  const object = scratchPath("fips_premain.o");
  // Here an input is a program, as in "ccache g++ -std=c++17".
  const isProgram = ({ reader, role }: Argument) => reader === "compiler" && role === "input";
  const own = parseCommandLine(compiler.args).args.filter((arg) => isProgram(arg) || appliesToStub(arg));
  const isDll = /\.dll$/i.test(namedOutput(args) ?? "");
  const needsPic = hasOption(args, "-shared", "--shared", "-pie", "--pie", "-static-pie", "--static-pie") && !isDll;
  await runProgram({ ...compiler, args: toArgv(own) }, [
    ...fitCommandLine(compiler, toArgv(args.filter(appliesToStub))),
    ...(needsPic ? ["-fPIC"] : []),
    // On PowerPC, OpenSSL's stub calls an undeclared function, which newer compilers reject by default.
    ...["-w", "-Wno-implicit-function-declaration", "-x", "c", "-c", source, "-o", object],
  ]);
  return object;
}
