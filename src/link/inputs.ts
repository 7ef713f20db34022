// What a link reads: its files and libraries in order, each with the linker's mode at that place.
import { type Argument, hasOption, optionValue } from "./arguments.ts";
import { nameSet, withOneDash } from "./option-names.ts";

interface Mode {
  /** `-l` finds no shared library. */
  readonly archivesOnly: boolean;
  /** Every member of an archive is linked. */
  readonly whole: boolean;
}

export interface Input extends Mode {
  readonly arg: Argument;
  /** A file's path, or else `library` is set. */
  readonly path?: string;
  /** What follows `-l`. */
  readonly library?: string;
}

const NAMES_INPUT = nameSet("-force_load -load_hidden -weak_library -needed_library -reexport_library -upward_library");
const APPLE_LIBRARY = /^-(?:weak|needed|reexport|upward|hidden)-l(.+)/s;
const MODE_CHANGES: readonly (readonly [ReadonlySet<string>, Partial<Mode>])[] = [
  [nameSet("-Bstatic -dn -non_shared -static"), { archivesOnly: true }],
  [nameSet("-Bdynamic -dy -call_shared"), { archivesOnly: false }],
  [nameSet("-whole-archive -zallextract"), { whole: true }],
  [nameSet("-no-whole-archive -zdefaultextract"), { whole: false }],
];

function inputOf(arg: Argument): Pick<Input, "path" | "library"> | undefined {
  if (arg.role === "input") return { path: arg.word };
  if (NAMES_INPUT.has(arg.word)) return { path: arg.value };
  const library = optionValue(arg, "-l", "--library") ?? APPLE_LIBRARY.exec(arg.word)?.[1];
  return library === undefined ? undefined : { library };
}

export function inputsOf(args: readonly Argument[]): Input[] {
  const loadsAll = args.some(({ word }) => word === "-all_load");
  // The compiler gives its own -static to the linker first, wherever it stands.
  let mode: Mode = {
    archivesOnly: hasOption(args, "-static", "--static", "-static-pie", "--static-pie"),
    whole: false,
  };
  const pushed: Mode[] = [];
  const inputs: Input[] = [];
  for (const arg of args) {
    const input = inputOf(arg);
    if (input) inputs.push({ arg, ...input, ...mode, whole: mode.whole || loadsAll || arg.word === "-force_load" });
    if (arg.reader === "compiler" && arg.word === "-static") continue;
    const option = withOneDash(arg.word) + (arg.value ?? "");
    if (option === "-push-state") pushed.push(mode);
    if (option === "-pop-state") mode = pushed.pop() ?? mode;
    mode = { ...mode, ...MODE_CHANGES.find(([names]) => names.has(option))?.[1] };
  }
  return inputs;
}

export const inputPaths = (args: readonly Argument[]): string[] => inputsOf(args).flatMap(({ path }) => path ?? []);
