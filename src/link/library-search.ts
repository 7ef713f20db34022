// Predicts which files the linker will read for an input, by repeating its search for `-l` libraries and following the
// INPUT and GROUP commands of linker scripts. A library that is not found gives no files, and is left to the linker.
import { delimiter, dirname, isAbsolute, join } from "node:path";
import { type Argument, optionValue } from "./arguments.ts";
import { allArguments, type Invocation } from "./compiler.ts";
import type { Input } from "./inputs.ts";
import { type LibraryFile, matchesTarget, readLibraryFile, type Target } from "./library-file.ts";
import { isFile } from "./paths.ts";
import { askCompiler } from "./toolchain.ts";

/**
 * The file names that a linker tries in each folder for `-l%`, in order, and the object formats that each applies to.
 */
const FILE_NAMES = [
  { name: "lib%.tbd", shared: true, formats: ["macho"] },
  { name: "lib%.dylib", shared: true, formats: ["macho"] },
  { name: "lib%.so", shared: true, formats: ["elf", "macho"] },
  { name: "lib%.dll.a", shared: true, formats: ["pe"] },
  { name: "%.dll.a", shared: true, formats: ["pe"] },
  { name: "lib%.a", shared: false, formats: ["elf", "macho", "pe"] },
  { name: "%.lib", shared: false, formats: ["pe"] },
  { name: "lib%.lib", shared: false, formats: ["pe"] },
  { name: "lib%.dll", shared: true, formats: ["pe"] },
  { name: "%.dll", shared: true, formats: ["pe"] },
];
/** The linker's built-in folders, relative to the sysroot. */
const DEFAULT_SEARCH_PATH = ["/usr/local/lib", "/lib", "/usr/lib"];
const SYSROOT_PREFIX = /^(=|\$SYSROOT)/;
/** Matches the last line of -print-search-dirs, "libraries: =…". The label is not matched, as it may be translated. */
const LISTED_FOLDERS = /: *=(.*)$/;
/** Linker scripts may include each other in a cycle. */
const MAX_SCRIPT_DEPTH = 8;

export interface LinkContext {
  readonly invocation: Invocation;
  /** The CPU and object format of the link. Undefined if there is no canister to tell them from. */
  readonly target: Target | undefined;
}

const valuesOf = (args: readonly Argument[], ...names: readonly string[]): string[] =>
  args.flatMap((arg) => optionValue(arg, ...names) ?? []);

async function sysrootOf(invocation: Invocation): Promise<string> {
  const named = valuesOf(allArguments(invocation), "--sysroot", "-isysroot", "-syslibroot").at(-1);
  return named ?? (process.env.SDKROOT || (await askCompiler(invocation, "-print-sysroot")) || "");
}

async function expandSysroot(invocation: Invocation, path: string): Promise<string> {
  return SYSROOT_PREFIX.test(path) ? (await sysrootOf(invocation)) + path.replace(SYSROOT_PREFIX, "") : path;
}

/**
 * The library folders, in the linker's order. Lazy, so that the compiler is run only if the -L folders do not suffice.
 */
async function* searchPath(invocation: Invocation): AsyncGenerator<string> {
  const given = (reader: Argument["reader"]) =>
    valuesOf(
      allArguments(invocation).filter((arg) => arg.reader === reader),
      "-L",
      "--library-path",
    );
  for (const folder of given("compiler")) yield expandSysroot(invocation, folder);
  const listed = LISTED_FOLDERS.exec((await askCompiler(invocation, "-print-search-dirs")) ?? "")?.[1] ?? "";
  yield* listed.split(delimiter).filter(Boolean);
  for (const folder of given("linker")) yield expandSysroot(invocation, folder);
  // gcc has listed these already, but clang has not.
  yield* (process.env.LIBRARY_PATH ?? "").split(delimiter).filter(Boolean);
  const sysroot = await sysrootOf(invocation);
  for (const folder of DEFAULT_SEARCH_PATH) yield sysroot + folder;
}

/** `-l:NAME` names the file itself. */
function fileNames({ target }: LinkContext, library: string, archivesOnly: boolean): string[] {
  if (library.startsWith(":")) return [library.slice(1)];
  return FILE_NAMES.filter(({ shared }) => !(shared && archivesOnly))
    .filter(({ formats }) => !target || formats.includes(target.format))
    .map(({ name }) => name.replace("%", () => library));
}

/** A linker skips a library that was built for another CPU. */
async function findInFolders(
  { invocation, target }: LinkContext,
  names: readonly string[],
): Promise<LibraryFile | undefined> {
  for await (const folder of searchPath(invocation)) {
    const files = names
      .map((name) => join(folder, name))
      .filter(isFile)
      .map(readLibraryFile);
    const found = files.find((file) => matchesTarget(file, target));
    if (found) return found;
  }
  return undefined;
}

/** Tries the sysroot (for an absolute name) or the script's folder, then the name as it is, then the search path. */
async function findForScript(context: LinkContext, script: string, name: string): Promise<LibraryFile | undefined> {
  const path = await expandSysroot(context.invocation, name);
  const first = isAbsolute(name) ? (await sysrootOf(context.invocation)) + name : join(dirname(script), name);
  const found = [first, path].find(isFile);
  return found === undefined ? findInFolders(context, [name]) : readLibraryFile(found);
}

/** The file that an input names, if there is one. */
export async function findInput(
  context: LinkContext,
  { path, library = "", archivesOnly }: Input,
): Promise<LibraryFile | undefined> {
  if (path === undefined) return findInFolders(context, fileNames(context, library, archivesOnly));
  return isFile(path) ? readLibraryFile(path) : undefined;
}

/** The files that an input brings into the link: itself, or those that it names if it is a script. */
export async function filesOf(context: LinkContext, input: Input): Promise<LibraryFile[]> {
  const files: LibraryFile[] = [];
  const seen = new Set<string>();
  const follow = async (file: LibraryFile | undefined, depth: number): Promise<void> => {
    if (!file || seen.has(file.path) || depth > MAX_SCRIPT_DEPTH) return;
    seen.add(file.path);
    if (file.kind !== "script") files.push(file);
    for (const name of file.names ?? []) {
      const found = name.startsWith("-l")
        ? findInFolders(context, fileNames(context, name.slice("-l".length), input.archivesOnly))
        : findForScript(context, file.path, name);
      await follow(await found, depth + 1);
    }
  };
  await follow(await findInput(context, input), 0);
  return files;
}
