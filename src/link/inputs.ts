// Lists a link's input files and libraries in order, each with the state of the position-dependent linker options
// (-Bstatic, --whole-archive) that applies to it.
import { type Argument, hasOption, optionValue } from "./arguments.ts";
import { nameSet, withOneDash } from "./option-names.ts";

interface LinkerState {
  /** `-l` finds no shared library. */
  readonly archivesOnly: boolean;
  /** Every member of an archive is linked. */
  readonly wholeArchive: boolean;
}

export interface Input extends LinkerState {
  readonly arg: Argument;
  /** Exactly one of `path` and `library` applies. */
  readonly path?: string;
  /** What follows `-l`. */
  readonly library?: string;
}

const OPTIONS_NAMING_INPUT = nameSet(
  "-force_load -load_hidden -weak_library -needed_library -reexport_library -upward_library",
);
const APPLE_LIBRARY = /^-(?:weak|needed|reexport|upward|hidden)-l(.+)/s;
const STATE_CHANGES: readonly (readonly [ReadonlySet<string>, Partial<LinkerState>])[] = [
  [nameSet("-Bstatic -dn -non_shared -static"), { archivesOnly: true }],
  [nameSet("-Bdynamic -dy -call_shared"), { archivesOnly: false }],
  [nameSet("-whole-archive -zallextract"), { wholeArchive: true }],
  [nameSet("-no-whole-archive -zdefaultextract"), { wholeArchive: false }],
];

function inputOf(arg: Argument): Pick<Input, "path" | "library"> | undefined {
  if (arg.role === "input") return { path: arg.text };
  if (OPTIONS_NAMING_INPUT.has(arg.text)) return { path: arg.value };
  const library = optionValue(arg, "-l", "--library") ?? APPLE_LIBRARY.exec(arg.text)?.[1];
  return library === undefined ? undefined : { library };
}

export function inputsOf(args: readonly Argument[]): Input[] {
  const loadsAll = args.some(({ text }) => text === "-all_load");
  // The compiler passes its own -static to the linker before all inputs, wherever it is on the command line.
  let state: LinkerState = {
    archivesOnly: hasOption(args, "-static", "--static", "-static-pie", "--static-pie"),
    wholeArchive: false,
  };
  const pushed: LinkerState[] = [];
  const inputs: Input[] = [];
  for (const arg of args) {
    const input = inputOf(arg);
    const wholeArchive = state.wholeArchive || loadsAll || arg.text === "-force_load";
    if (input) inputs.push({ arg, ...input, ...state, wholeArchive });
    if (arg.reader === "compiler" && arg.text === "-static") continue;
    const option = withOneDash(arg.text) + (arg.value ?? "");
    if (option === "-push-state") pushed.push(state);
    if (option === "-pop-state") state = pushed.pop() ?? state;
    state = { ...state, ...STATE_CHANGES.find(([names]) => names.has(option))?.[1] };
  }
  return inputs;
}

export const inputPaths = (args: readonly Argument[]): string[] => inputsOf(args).flatMap(({ path }) => path ?? []);
