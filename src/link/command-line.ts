// Edits a command line while changing as little of it as possible, since build systems depend on details of spelling
// and order that this tool does not understand. The original arguments are kept, with a list of edits. An argument that
// contains others, such as a response file, is rewritten only if one of those was edited.

/** One occurrence of an argument. It is an object so that two with the same text can be told apart. */
export interface RawArgument {
  readonly text: string;
}

/** The arguments that replace one argument, or undefined if it is unchanged. */
export type Replacement = readonly string[] | undefined;

/** The arguments contained in another: in `@file` or `-Wl,…`, or in the value of `-Xlinker` or `-filelist`. */
export interface Expansion {
  readonly contents: readonly RawArgument[];
  /** The compiler or linker could not read this file's encoding, so it is rewritten even without an edit. */
  readonly isUnreadable?: boolean;
  /** What replaces the containing argument, given one entry for each of `contents`. */
  rewrite(changes: readonly Replacement[]): readonly string[];
}

export type Expansions = Map<RawArgument, Expansion>;
export type Edit = readonly [RawArgument, readonly string[]];

export interface EditableCommandLine {
  readonly given: readonly RawArgument[];
  readonly expansions: ReadonlyMap<RawArgument, Expansion>;
  readonly edits: readonly Edit[];
}

export const rawArguments = (texts: readonly string[]): RawArgument[] => texts.map((text) => ({ text }));

export function applyChanges(args: readonly RawArgument[], changes: readonly Replacement[]): string[] {
  return args.flatMap(({ text }, index) => changes[index] ?? text);
}

/** The command line with its edits applied. */
export function editedArgv({ given, expansions, edits }: EditableCommandLine): string[] {
  const edited = new Map(edits);
  const changeOf = (arg: RawArgument): Replacement => {
    const expansion = expansions.get(arg);
    if (edited.has(arg) || !expansion) return edited.get(arg);
    const changes = expansion.contents.map(changeOf);
    return expansion.isUnreadable || changes.some(Boolean) ? expansion.rewrite(changes) : undefined;
  };
  return applyChanges(given, given.map(changeOf));
}

/** Wraps arguments so that the compiler passes them to the linker. `-Wl,` cannot carry one with a comma. */
export function forLinker(args: readonly string[]): string[] {
  if (args.some((arg) => arg.includes(","))) return args.flatMap((arg) => ["-Xlinker", arg]);
  return args.length === 0 ? [] : [["-Wl", ...args].join(",")];
}
