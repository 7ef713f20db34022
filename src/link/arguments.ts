// Parses a gcc or clang command line just far enough to tell what it reads, what it writes, and which arguments go to
// the linker. Response files, `-Wl,…`, `-Xlinker` and `-filelist` are expanded. An option that is not listed in
// option-names.ts is assumed to take no separate value, and is passed on unchanged.
import {
  applyChanges,
  type Edit,
  type EditableCommandLine,
  type Expansions,
  forLinker,
  type RawArgument,
  rawArguments,
} from "./command-line.ts";
import { readFileList } from "./file-list.ts";
import { nameSet, shortSpelling, takesValue, withOneDash } from "./option-names.ts";
import { GNU, MICROSOFT, type Quoting } from "./quoting.ts";
import { expandResponseFiles } from "./response-files.ts";

type Reader = "compiler" | "linker";

/** An input file, or an option together with its value. */
export interface Argument {
  /** Which program interprets it. The linker gets the contents of `-Wl,…`, `-Xlinker` and `-filelist`. */
  readonly reader: Reader;
  readonly role: "input" | "option";
  /** The input's path or the option. A compiler option with a long alias is given in its short form. */
  readonly text: string;
  /** The following argument, for an option that takes one, or what followed the `=` of a long alias. */
  readonly value?: string;
  /** Where the argument and its value occur on the command line, so that they can be edited. */
  readonly raw: RawArgument;
  readonly rawValue?: RawArgument;
}

export interface CommandLine extends EditableCommandLine {
  readonly args: readonly Argument[];
}

const STOPS_BEFORE_LINKING = nameSet(`
  -c -S -E -M -MM -fsyntax-only --compile --assemble --preprocess --precompile --analyze -###
  --version --help --target-help -dumpversion -dumpfullversion -dumpmachine -dumpspecs
`);
/** Matches `-oapp`, but not the other options of Apple's ld, lld-link and lld for MinGW that start with `-o`. */
const LINKER_OUTPUT = /^-o(?!rder_file|bject_path|bjc_|so_prefix|ut[:-]|utput-def|pt:|format|magic$)(.+)/s;
/** `-oapp`, but not clang's -objc… or -object. */
const COMPILER_OUTPUT = /^-o(?!bjc|bject$)(.+)/s;
const LONG_OUTPUT = /^--output=(.*)/s;
const NAMED_QUOTING = /(?:^|,)--?rsp-quoting[=,](windows|posix)/;
const PRINTS_ONLY = /^--?print-|^--help=/;
/** A partial link has no final addresses yet, so it is sealed when it is linked again. */
const NO_FINAL_IMAGE = nameSet("-r -i -Ur --relocatable -relocatable --version --help");

/** `compiler` is the command that will receive `argv`. It is needed only to tell how response files are quoted. */
export function parseCommandLine(argv: readonly string[], compiler: readonly string[] = []): CommandLine {
  const given = rawArguments(argv);
  const expansions: Expansions = new Map();
  const expanded = expandResponseFiles(given, compilerQuoting([...compiler, ...argv]), expansions);
  const quoting = linkerQuoting([...compiler, ...expanded.map(({ text }) => text)]);
  const args: Argument[] = [];
  const addForLinker = (raw: RawArgument): void => {
    // A linker option and its value may come in two separate lists: -Wl,-soname -Wl,libz.so.1
    const last = args.at(-1);
    const awaitsValue = last?.reader === "linker" && last.value === undefined && takesValue("linker", last.text);
    if (awaitsValue) args[args.length - 1] = { ...last, value: raw.text, rawValue: raw };
    else args.push(argument("linker", raw));
  };
  const rest = expanded.values();
  for (const raw of rest) {
    const { name, attached } = shortSpelling(raw.text);
    const takesNext = attached === undefined && takesValue("compiler", name);
    const next: RawArgument | undefined = takesNext ? rest.next().value : undefined;
    const arg = { ...argument("compiler", raw, next), text: name, value: attached ?? next?.text };
    const inner = expandLinkerArguments(arg, expansions);
    if (inner) expandResponseFiles(inner, quoting, expansions).forEach(addForLinker);
    else args.push(arg);
  }
  return { given, expansions, edits: [], args: args.flatMap((arg) => [arg, ...expandFileList(arg, expansions)]) };
}

function argument(reader: Reader, raw: RawArgument, rawValue?: RawArgument): Argument {
  // A lone dash is standard input.
  const role = raw.text.startsWith("-") && raw.text !== "-" ? "option" : "input";
  return { reader, role, text: raw.text, value: rawValue?.text, raw, rawValue };
}

/** The linker's arguments inside `-Wl,…` or `-Xlinker`. Undefined for any other argument. */
function expandLinkerArguments(arg: Argument, expansions: Expansions): RawArgument[] | undefined {
  const { text, value, raw, rawValue } = arg;
  const isXlinker = text === "-Xlinker" && value !== undefined;
  if (!isXlinker && !text.startsWith("-Wl,")) return undefined;
  const contents = rawArguments(isXlinker ? [value] : text.split(",").slice(1));
  expansions.set(raw, { contents, rewrite: (changes) => forLinker(applyChanges(contents, changes)) });
  // If `-Xlinker VALUE` is rewritten, the replacement of `-Xlinker` includes the value, so the old value is dropped.
  if (rawValue) expansions.set(rawValue, { contents, rewrite: () => [] });
  return contents;
}

function expandFileList({ text, rawValue }: Argument, expansions: Expansions): Argument[] {
  if (text !== "-filelist" || !rawValue) return [];
  const list = readFileList(rawValue.text);
  if (!list) return [];
  expansions.set(rawValue, list);
  return list.contents.map((raw) => ({ ...argument("linker", raw), role: "input" }));
}

export function compilerQuoting(argv: readonly string[]): Quoting {
  return argv.includes("--rsp-quoting=windows") ? MICROSOFT : GNU;
}

/**
 * The quoting of `-Wl,@file`. It is GNU's unless `--rsp-quoting` says otherwise, or clang starts lld on Windows. (gcc
 * expands such files by its own rules before the linker sees them.)
 */
function linkerQuoting(argv: readonly string[]): Quoting {
  const forLinker = argv.filter((text, index) => text.startsWith("-Wl,") || argv[index - 1] === "-Xlinker");
  const named = NAMED_QUOTING.exec(forLinker.join(","))?.[1];
  if (named) return named === "windows" ? MICROSOFT : GNU;
  if (process.platform !== "win32") return GNU;
  const isClang = argv.some((text) => /clang(\+\+)?(-\d+)?(\.exe|\.cmd)?$/i.test(text));
  return isClang && !argv.some((text) => /^-fuse-ld=(bfd|gold)$/.test(text)) ? MICROSOFT : GNU;
}

/** Turns the compiler's options and inputs back into strings. */
export function toArgv(args: readonly Argument[]): string[] {
  return args.flatMap(({ text, value }) => (value === undefined ? [text] : [text, value]));
}

/** The command line without the arguments that are `unwanted`. */
export function without<Line extends CommandLine>(line: Line, unwanted: (arg: Argument) => boolean): Line {
  const removed = line.args.filter(unwanted).flatMap(({ raw, rawValue }) => (rawValue ? [raw, rawValue] : [raw]));
  const edits = [...line.edits, ...removed.map((raw): Edit => [raw, []])];
  return { ...line, edits, args: line.args.filter((arg) => !unwanted(arg)) };
}

export const isCompilerOption = ({ reader, role }: Argument): boolean => reader === "compiler" && role === "option";

export function hasOption(args: readonly Argument[], ...names: readonly string[]): boolean {
  return args.some((arg) => isCompilerOption(arg) && names.includes(arg.text));
}

/**
 * The option's value, if it has one of these names. The value may be separate, or attached as in `-lm` and
 * `--sysroot=/`.
 */
export function optionValue({ role, text, value }: Argument, ...names: readonly string[]): string | undefined {
  if (role === "input") return undefined;
  if (value !== undefined) return names.some((name) => withOneDash(name) === withOneDash(text)) ? value : undefined;
  const prefix = names
    .map((name) => (name.startsWith("--") ? `${name}=` : name))
    .find((start) => text.startsWith(start));
  return prefix === undefined ? undefined : text.slice(prefix.length);
}

/** The output that the arguments name. The last one wins, and the linker's own option wins over the compiler's. */
export function namedOutput(args: readonly Argument[]): string | undefined {
  let byCompiler: string | undefined;
  let byLinker: string | undefined;
  for (const { reader, role, text, value } of args) {
    if (role === "input") continue;
    const isSeparate = text === "-o" || text === "--output";
    const named = isSeparate ? value : attachedOutput(text, reader === "linker" ? LINKER_OUTPUT : COMPILER_OUTPUT);
    if (reader === "linker") byLinker = named ?? byLinker;
    else byCompiler = named ?? byCompiler;
  }
  return byLinker ?? byCompiler;
}

function attachedOutput(text: string, shortForm: RegExp): string | undefined {
  const match = LONG_OUTPUT.exec(text) ?? shortForm.exec(text);
  return match?.[1];
}

function preventsFinalLink({ reader, text }: Argument): boolean {
  if (NO_FINAL_IMAGE.has(text)) return true;
  return reader === "compiler" && (STOPS_BEFORE_LINKING.has(text) || PRINTS_ONLY.test(text));
}

function givesSomethingToLink({ reader, role, text }: Argument): boolean {
  return reader === "linker" || role === "input" || /^-(l|filelist$|force_load$)/.test(text);
}

/** Whether the command makes an executable or a shared library. */
export function isFinalLink(args: readonly Argument[]): boolean {
  return !args.some(preventsFinalLink) && args.some(givesSomethingToLink);
}
