// Classifies a linker's input by its contents: a shared library, an import library, a linker script, or anything else.
import type { Member } from "../../formats/ar.ts";
import type { Image } from "../../formats/image.ts";
import { readContents } from "../../formats/index.ts";
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { withFile } from "../io/read-file.ts";
import { unicodePath } from "./unicode-path.ts";

export type Target = Pick<Image, "format" | "arch" | "pointerSize" | "littleEndian">;

export interface LibraryFile {
  readonly path: string;
  /** An `import-library` only lists a shared library's symbols. Apple's .tbd files count as such too. */
  readonly kind: "shared" | "import-library" | "script" | "other";
  readonly target?: Target;
  /** The files and `-l` libraries that a script names. */
  readonly names?: readonly string[];
}

type Description = Omit<LibraryFile, "path">;

/** Only this much of a text file is read. A script that replaces a library, such as libc.so, is far shorter. */
const MAX_SCRIPT_SIZE = 64 * 1024;
const TBD_START = /^\s*(---|\{)/;
/** Microsoft's and LLVM's tools name an import library's members after the DLL. GNU's give them .idata sections. */
const IMPORT_MEMBER = /\.dll$/i;
const IMPORT_SECTION = /^\.idata/;
const SCRIPT_COMMENT = /\/\*.*?\*\//gs;
const SCRIPT_TOKEN = /"[^"]*"|[()]|[^\s(),;"]+/g;
const INPUT_COMMANDS = ["INPUT", "GROUP", "AS_NEEDED"];

/** An unreadable file counts as `other`: reporting it is left to the linker. */
export function readLibraryFile(path: string): LibraryFile {
  try {
    return { path, ...withFile(unicodePath(path), describe) };
  } catch (error) {
    if (error instanceof IncoreError) return { path, kind: "other" };
    throw error;
  }
}

/**
 * Whether the linker would accept this library, and not search on. For Mach-O the CPU is not compared: the file may be
 * universal, and Apple's linker takes the first file that it finds in any case.
 */
export function matchesTarget({ target: own }: LibraryFile, target: Target | undefined): boolean {
  if (!own || !target) return true;
  if (own.format !== target.format) return false;
  const isSameCpu = own.arch === target.arch && own.pointerSize === target.pointerSize;
  return own.format === "macho" || (isSameCpu && own.littleEndian === target.littleEndian);
}

function describe(source: ByteSource): Description {
  const contents = readContents(source);
  if (contents.kind === "unknown") return describeText(source.peek(0, MAX_SCRIPT_SIZE).toString());
  if (contents.kind === "archive") return describeArchive(contents.members);
  const [image] = contents.images;
  return { kind: image?.kind === "object" ? "other" : "shared", target: image };
}

function describeArchive([first]: Iterable<Member>): Description {
  if (!first) return { kind: "other" };
  if (IMPORT_MEMBER.test(first.name)) return { kind: "import-library" };
  const contents = readContents(first.source);
  const image = contents.kind === "images" ? contents.images[0] : undefined;
  const imports = image?.format === "pe" && image.sections.some(({ name }) => IMPORT_SECTION.test(name));
  return { kind: imports ? "import-library" : "other", target: image };
}

function describeText(text: string): Description {
  if (TBD_START.test(text)) return { kind: "import-library" };
  const names = scriptInputs(text);
  return names.length > 0 ? { kind: "script", names } : { kind: "other" };
}

function scriptInputs(text: string): string[] {
  const tokens = text.replace(SCRIPT_COMMENT, " ").match(SCRIPT_TOKEN) ?? [];
  const commands: string[] = [];
  const names: string[] = [];
  for (const [index, token] of tokens.entries()) {
    const isCommand = tokens[index + 1] === "(";
    if (isCommand) commands.push(token);
    else if (token === ")") commands.pop();
    else if (token !== "(" && INPUT_COMMANDS.includes(commands.at(-1) ?? "")) names.push(token.replaceAll('"', ""));
  }
  return names;
}
