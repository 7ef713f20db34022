// The files that the linker will read for an input: it searches its folders for `-l`, and follows linker scripts.
import { delimiter, dirname, isAbsolute, join } from "node:path";
import { type Argument, optionValue } from "./arguments.ts";
import { allArguments, type Call } from "./compiler.ts";
import type { Input } from "./inputs.ts";
import { type LibraryFile, readLibraryFile, suits, type Target } from "./library-file.ts";
import { isFile } from "./paths.ts";
import { askCompiler } from "./toolchain.ts";

/** The names that a linker tries for `-l%` in each folder, in its order, and the formats for which it does. */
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
/** What a linker searches by itself, under the sysroot. */
const LINKERS_FOLDERS = ["/usr/local/lib", "/lib", "/usr/lib"];
const UNDER_SYSROOT = /^(=|\$SYSROOT)/;
/** The last such line of -print-search-dirs is that of the libraries. Its label may be translated. */
const LISTED_FOLDERS = /: *=(.*)$/;
/** Scripts may name each other in a circle. */
const DEEPEST_SCRIPT = 8;

export interface Search {
  readonly call: Call;
  /** Undefined if it is not known. */
  readonly target: Target | undefined;
}

const valuesOf = (args: readonly Argument[], ...names: readonly string[]): string[] =>
  args.flatMap((arg) => optionValue(arg, ...names) ?? []);

async function sysrootOf(call: Call): Promise<string> {
  const named = valuesOf(allArguments(call), "--sysroot", "-isysroot", "-syslibroot").at(-1);
  return named ?? (process.env.SDKROOT || (await askCompiler(call, "-print-sysroot")) || "");
}

async function rooted(call: Call, path: string): Promise<string> {
  return UNDER_SYSROOT.test(path) ? (await sysrootOf(call)) + path.replace(UNDER_SYSROOT, "") : path;
}

/** In the linker's order. The compiler is asked only if the search gets that far. */
async function* foldersOf(call: Call): AsyncGenerator<string> {
  const given = (reader: Argument["reader"]) =>
    valuesOf(
      allArguments(call).filter((arg) => arg.reader === reader),
      "-L",
      "--library-path",
    );
  for (const folder of given("compiler")) yield rooted(call, folder);
  const listed = LISTED_FOLDERS.exec((await askCompiler(call, "-print-search-dirs")) ?? "")?.[1] ?? "";
  yield* listed.split(delimiter).filter(Boolean);
  for (const folder of given("linker")) yield rooted(call, folder);
  // gcc has listed these already, but clang has not.
  yield* (process.env.LIBRARY_PATH ?? "").split(delimiter).filter(Boolean);
  const sysroot = await sysrootOf(call);
  for (const folder of LINKERS_FOLDERS) yield sysroot + folder;
}

/** `-l:NAME` names the file itself. */
function fileNames({ target }: Search, library: string, archivesOnly: boolean): string[] {
  if (library.startsWith(":")) return [library.slice(1)];
  return FILE_NAMES.filter(({ shared }) => !(shared && archivesOnly))
    .filter(({ formats }) => !target || formats.includes(target.format))
    .map(({ name }) => name.replace("%", () => library));
}

/** A linker passes over a library that was made for another CPU. */
async function findInFolders({ call, target }: Search, names: readonly string[]): Promise<LibraryFile | undefined> {
  for await (const folder of foldersOf(call)) {
    const files = names
      .map((name) => join(folder, name))
      .filter(isFile)
      .map(readLibraryFile);
    const found = files.find((file) => suits(file, target));
    if (found) return found;
  }
  return undefined;
}

/** A file that a script names lies under the sysroot, beside the script, here, or in the folders of the search. */
async function findForScript(search: Search, script: string, name: string): Promise<LibraryFile | undefined> {
  const path = await rooted(search.call, name);
  const first = isAbsolute(name) ? (await sysrootOf(search.call)) + name : join(dirname(script), name);
  const found = [first, path].find(isFile);
  return found === undefined ? findInFolders(search, [name]) : readLibraryFile(found);
}

/** The file that an input names, if there is one. */
export async function findInput(
  search: Search,
  { path, library = "", archivesOnly }: Input,
): Promise<LibraryFile | undefined> {
  if (path === undefined) return findInFolders(search, fileNames(search, library, archivesOnly));
  return isFile(path) ? readLibraryFile(path) : undefined;
}

/** The files that an input brings into the link: itself, or those that it names if it is a script. */
export async function filesOf(search: Search, input: Input): Promise<LibraryFile[]> {
  const files: LibraryFile[] = [];
  const seen = new Set<string>();
  const follow = async (file: LibraryFile | undefined, depth: number): Promise<void> => {
    if (!file || seen.has(file.path) || depth > DEEPEST_SCRIPT) return;
    seen.add(file.path);
    if (file.kind !== "script") files.push(file);
    for (const name of file.names ?? []) {
      const found = name.startsWith("-l")
        ? findInFolders(search, fileNames(search, name.slice("-l".length), input.archivesOnly))
        : findForScript(search, file.path, name);
      await follow(await found, depth + 1);
    }
  };
  await follow(await findInput(search, input), 0);
  return files;
}
