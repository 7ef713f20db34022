// The command line of gcc or clang, understood just far enough to tell what is read, what is written and what goes
// to the linker. An option that is not known here is kept as it is.
import { applyChanges, asWords, type Edit, forLinker, type Holders, type Word, type Wording } from "./command-line.ts";
import { readFileList } from "./file-list.ts";
import { nameSet, shortSpelling, takesValue, withOneDash } from "./option-names.ts";
import { expandResponseFiles } from "./response.ts";
import { GNU, MICROSOFT, type Quoting } from "./words.ts";

type Reader = "compiler" | "linker";

export interface Argument {
  /** The linker reads the words of `-Wl,…`, `-Xlinker` and `-filelist`. */
  readonly reader: Reader;
  readonly role: "input" | "option";
  /** An option of the compiler has its short name here, however it was spelt. */
  readonly word: string;
  /** The next word, for an option that takes it, or what followed the `=` of its long name. */
  readonly value?: string;
  readonly place: Word;
  readonly valuePlace?: Word;
}

export interface CommandLine extends Wording {
  readonly args: readonly Argument[];
}

const STOPS_BEFORE_LINKING = nameSet(`
  -c -S -E -M -MM -fsyntax-only --compile --assemble --preprocess --precompile --analyze -###
  --version --help --target-help -dumpversion -dumpfullversion -dumpmachine -dumpspecs
`);
/** `-oapp`, but none of the options of Apple's linker, lld-link or lld for MinGW that begin alike. */
const LINKER_OUTPUT = /^-o(?!rder_file|bject_path|bjc_|so_prefix|ut[:-]|utput-def|pt:|format|magic$)(.+)/s;
/** `-oapp`, but not clang's -objc… or -object. */
const COMPILER_OUTPUT = /^-o(?!bjc|bject$)(.+)/s;
const LONG_OUTPUT = /^--output=(.*)/s;
const NAMED_QUOTING = /(?:^|,)--?rsp-quoting[=,](windows|posix)/;
const PRINTS_ONLY = /^--?print-|^--help=/;
/** A partial link has no final addresses yet, so it is sealed when it is linked again. */
const NO_FINAL_IMAGE = nameSet("-r -i -Ur --relocatable -relocatable --version --help");

/** `compiler` is the command that will read these words, and says how it quotes. */
export function parseCommandLine(argv: readonly string[], compiler: readonly string[] = []): CommandLine {
  const given = asWords(argv);
  const holders: Holders = new Map();
  const words = expandResponseFiles(given, compilerQuoting([...compiler, ...argv]), holders);
  const quoting = linkerQuoting([...compiler, ...words.map(({ text }) => text)]);
  const args: Argument[] = [];
  const addForLinker = (word: Word): void => {
    // An option and its value may come in two lists: -Wl,-soname -Wl,libz.so.1
    const last = args.at(-1);
    const awaitsValue = last?.reader === "linker" && last.value === undefined && takesValue("linker", last.word);
    if (awaitsValue) args[args.length - 1] = { ...last, value: word.text, valuePlace: word };
    else args.push(argument("linker", word));
  };
  const rest = words.values();
  for (const word of rest) {
    const { name, attached } = shortSpelling(word.text);
    const takesNext = attached === undefined && takesValue("compiler", name);
    const next: Word | undefined = takesNext ? rest.next().value : undefined;
    const arg = { ...argument("compiler", word, next), word: name, value: attached ?? next?.text };
    const inner = openLinkerWords(arg, holders);
    if (inner) expandResponseFiles(inner, quoting, holders).forEach(addForLinker);
    else args.push(arg);
  }
  return { given, holders, edits: [], args: args.flatMap((arg) => [arg, ...openFileList(arg, holders)]) };
}

function argument(reader: Reader, place: Word, valuePlace?: Word): Argument {
  // A lone dash is standard input.
  const role = place.text.startsWith("-") && place.text !== "-" ? "option" : "input";
  return { reader, role, word: place.text, value: valuePlace?.text, place, valuePlace };
}

/** The words that `-Wl,…` or `-Xlinker` hold, or undefined for any other word. */
function openLinkerWords({ word, value, place, valuePlace }: Argument, holders: Holders): Word[] | undefined {
  const isSingle = word === "-Xlinker" && value !== undefined;
  if (!isSingle && !word.startsWith("-Wl,")) return undefined;
  const words = asWords(isSingle ? [value] : word.split(",").slice(1));
  holders.set(place, { words, rewrite: (changes) => forLinker(applyChanges(words, changes)) });
  // When the two are written anew, the first word stands for both.
  if (valuePlace) holders.set(valuePlace, { words, rewrite: () => [] });
  return words;
}

function openFileList({ word, valuePlace }: Argument, holders: Holders): Argument[] {
  if (word !== "-filelist" || !valuePlace) return [];
  const list = readFileList(valuePlace.text);
  if (!list) return [];
  holders.set(valuePlace, list);
  return list.words.map((place) => ({ ...argument("linker", place), role: "input" }));
}

export function compilerQuoting(words: readonly string[]): Quoting {
  return words.includes("--rsp-quoting=windows") ? MICROSOFT : GNU;
}

/** On Windows lld reads Microsoft's quoting, unless it is started by gcc, which expands the files first. */
function linkerQuoting(words: readonly string[]): Quoting {
  const forLinker = words.filter((word, index) => word.startsWith("-Wl,") || words[index - 1] === "-Xlinker");
  const named = NAMED_QUOTING.exec(forLinker.join(","))?.[1];
  if (named) return named === "windows" ? MICROSOFT : GNU;
  if (process.platform !== "win32") return GNU;
  const isClang = words.some((word) => /clang(\+\+)?(-\d+)?(\.exe|\.cmd)?$/i.test(word));
  return isClang && !words.some((word) => /^-fuse-ld=(bfd|gold)$/.test(word)) ? MICROSOFT : GNU;
}

/** The compiler's own options and inputs, as words again. */
export function toWords(args: readonly Argument[]): string[] {
  return args.flatMap(({ word, value }) => (value === undefined ? [word] : [word, value]));
}

/** The command line without the arguments that are `unwanted`. */
export function without<Line extends CommandLine>(line: Line, unwanted: (arg: Argument) => boolean): Line {
  const places = line.args
    .filter(unwanted)
    .flatMap(({ place, valuePlace }) => (valuePlace ? [place, valuePlace] : [place]));
  const edits = [...line.edits, ...places.map((place): Edit => [place, []])];
  return { ...line, edits, args: line.args.filter((arg) => !unwanted(arg)) };
}

export const isCompilerOption = ({ reader, role }: Argument): boolean => reader === "compiler" && role === "option";

export function hasOption(args: readonly Argument[], ...names: readonly string[]): boolean {
  return args.some((arg) => isCompilerOption(arg) && names.includes(arg.word));
}

/** The value of an option with one of these names: the next word, or what is attached as in `-lm` or `--sysroot=/`. */
export function optionValue({ role, word, value }: Argument, ...names: readonly string[]): string | undefined {
  if (role === "input") return undefined;
  if (value !== undefined) return names.some((name) => withOneDash(name) === withOneDash(word)) ? value : undefined;
  const prefix = names
    .map((name) => (name.startsWith("--") ? `${name}=` : name))
    .find((start) => word.startsWith(start));
  return prefix === undefined ? undefined : word.slice(prefix.length);
}

/** The output that the arguments name. The last one wins, and the linker's own option wins over the compiler's. */
export function namedOutput(args: readonly Argument[]): string | undefined {
  let byCompiler: string | undefined;
  let byLinker: string | undefined;
  for (const { reader, role, word, value } of args) {
    if (role === "input") continue;
    const isSeparate = word === "-o" || word === "--output";
    const named = isSeparate ? value : attachedOutput(word, reader === "linker" ? LINKER_OUTPUT : COMPILER_OUTPUT);
    if (reader === "linker") byLinker = named ?? byLinker;
    else byCompiler = named ?? byCompiler;
  }
  return byLinker ?? byCompiler;
}

function attachedOutput(word: string, shortForm: RegExp): string | undefined {
  const match = LONG_OUTPUT.exec(word) ?? shortForm.exec(word);
  return match?.[1];
}

function preventsFinalLink({ reader, word }: Argument): boolean {
  if (NO_FINAL_IMAGE.has(word)) return true;
  return reader === "compiler" && (STOPS_BEFORE_LINKING.has(word) || PRINTS_ONLY.test(word));
}

function givesSomethingToLink({ reader, role, word }: Argument): boolean {
  return reader === "linker" || role === "input" || /^-(l|filelist$|force_load$)/.test(word);
}

/** Whether the command makes an executable or a shared library. */
export function isFinalLink(args: readonly Argument[]): boolean {
  return !args.some(preventsFinalLink) && args.some(givesSomethingToLink);
}
