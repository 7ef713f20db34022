// The command line of gcc or clang, understood just far enough to tell what is read, what is written and what goes
// to the linker. An option that is not known here is kept as it is.
import { expandResponseFiles } from "./response.ts";
import { splitGnu, splitWindows } from "./words.ts";

export interface Argument {
  /** `linker` is one word of `-Wl,…` or `-Xlinker`. */
  readonly role: "input" | "option" | "linker";
  readonly word: string;
  /** The next word, for an option that takes it. */
  readonly value?: string;
  /** Set on the later words of one `-Wl,…`. */
  readonly joined?: boolean;
}

export interface CommandLine {
  readonly args: readonly Argument[];
  /** False if the compiler could not read one of the response files. */
  readonly plain: boolean;
}

const list = (names: string): ReadonlySet<string> => new Set(names.trim().split(/\s+/));

const TAKES_VALUE = list(`
  -o -x -l -L -I -D -U -B -F -G -T -A -e -u -z -MF -MT -MQ -MJ -include -include-pch -imacros -isystem -iquote
  -idirafter -iprefix -iwithprefix -iwithprefixbefore -imultilib -isysroot -iframework -cxx-isystem -specs -wrapper
  -dumpdir -dumpbase -dumpbase-ext -aux-info -target -gcc-toolchain -resource-dir -arch -mllvm -Xclang -Xassembler
  -Xpreprocessor --param --sysroot --output --language --config --std -rpath -framework -weak_framework -weak_library
  -install_name -compatibility_version -current_version -undefined -bundle_loader -exported_symbols_list
  -unexported_symbols_list -force_load -filelist -init -image_base
`);
const STOPS_BEFORE_LINKING = list(`
  -c -S -E -M -MM -fsyntax-only --compile --assemble --preprocess --precompile --analyze -###
  --version --help --target-help -dumpversion -dumpfullversion -dumpmachine -dumpspecs
`);
/** `-oapp`, but none of the options of Apple's linker, lld-link or lld for MinGW that begin alike. */
const LINKER_OUTPUT = /^-o(?!rder_file|bject_path|bjc_|so_prefix|ut[:-]|utput-def|pt:|format|magic$)(.+)/s;
/** `-oapp`, but not clang's -objc… or -object. */
const COMPILER_OUTPUT = /^-o(?!bjc|bject$)(.+)/s;
const LONG_OUTPUT = /^--output=(.*)/s;
const PRINTS_ONLY = /^--?print-|^--help=/;
/** A partial link has no final addresses yet, so it is sealed when it is linked again. */
const NO_FINAL_IMAGE = list("-r -i -Ur --relocatable -relocatable --version --help");

export function parseCommandLine(argv: readonly string[]): CommandLine {
  const windowsQuoting = "--rsp-quoting=windows";
  const expanded = expandResponseFiles(argv, argv.includes(windowsQuoting) ? splitWindows : splitGnu);
  const words = expanded.words.filter((word) => word !== windowsQuoting).values();
  const args: Argument[] = [];
  let plain = expanded.plain;
  const addLinkerWords = (given: readonly string[]): void => {
    const inner = expandResponseFiles(given, splitGnu);
    plain &&= inner.plain;
    for (const [index, word] of inner.words.entries()) args.push({ role: "linker", word, joined: index > 0 });
  };
  for (const word of words) {
    const value: string | undefined = word === "-Xlinker" || TAKES_VALUE.has(word) ? words.next().value : undefined;
    if (word === "-Xlinker" && value !== undefined) addLinkerWords([value]);
    else if (word.startsWith("-Wl,")) addLinkerWords(word.split(",").slice(1));
    else args.push({ role: isOption(word) ? "option" : "input", word, value });
  }
  return { args, plain };
}

/** A lone dash is standard input. */
const isOption = (word: string): boolean => word.startsWith("-") && word !== "-";

/** The arguments as words for the compiler. */
export function toWords(args: readonly Argument[]): string[] {
  const words: string[] = [];
  let inList = false;
  for (const { role, word, value, joined } of args) {
    const listable = role === "linker" && !word.includes(",");
    if (listable && joined && inList) words.push(`${words.pop()},${word}`);
    else if (listable) words.push(`-Wl,${word}`);
    else if (role === "linker") words.push("-Xlinker", word);
    else if (value === undefined) words.push(word);
    else words.push(word, value);
    inList = listable;
  }
  return words;
}

export function hasOption(args: readonly Argument[], ...names: readonly string[]): boolean {
  return args.some(({ role, word }) => role === "option" && names.includes(word));
}

/** What follows a one-letter option such as `-l`, with or without a space. */
export function optionValue({ word, value }: Argument, name: string): string | undefined {
  return word.startsWith(name) ? (value ?? word.slice(name.length)) : undefined;
}

/** The output that the arguments name. The last one wins, and the linker's own option wins over the compiler's. */
export function namedOutput(args: readonly Argument[]): string | undefined {
  let byCompiler: string | undefined;
  let byLinker: string | undefined;
  for (const [index, { role, word, value }] of args.entries()) {
    const isSeparate = word === "-o" || word === "--output";
    if (role === "linker") {
      const named = isSeparate ? args[index + 1]?.word : attachedOutput(word, LINKER_OUTPUT);
      byLinker = named ?? byLinker;
    } else if (isSeparate) {
      byCompiler = value;
    } else {
      byCompiler = attachedOutput(word, COMPILER_OUTPUT) ?? byCompiler;
    }
  }
  return byLinker ?? byCompiler;
}

function attachedOutput(word: string, shortForm: RegExp): string | undefined {
  const match = LONG_OUTPUT.exec(word) ?? shortForm.exec(word);
  return match?.[1];
}

function preventsFinalLink({ role, word }: Argument): boolean {
  if (NO_FINAL_IMAGE.has(word)) return true;
  return role === "option" && (STOPS_BEFORE_LINKING.has(word) || PRINTS_ONLY.test(word));
}

function givesSomethingToLink({ role, word }: Argument): boolean {
  return role !== "option" || word.startsWith("-l") || word === "-filelist";
}

/** Whether the command makes an executable or a shared library. */
export function isFinalLink(args: readonly Argument[]): boolean {
  return !args.some(preventsFinalLink) && args.some(givesSomethingToLink);
}
