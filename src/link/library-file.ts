// What a file that is given to the linker is, judged by its bytes.
import type { Member } from "../../formats/ar.ts";
import type { Image } from "../../formats/image.ts";
import { readContents } from "../../formats/index.ts";
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { withFile } from "../io/read-file.ts";
import { reachable } from "./reachable.ts";

export type Target = Pick<Image, "format" | "arch" | "pointerSize" | "littleEndian">;

export interface LibraryFile {
  readonly path: string;
  /** A `stand-in` holds only the names of a shared library: Apple's .tbd file, or an import library of Windows. */
  readonly kind: "shared" | "stand-in" | "script" | "other";
  readonly target?: Target;
  /** The files and `-l` libraries that a script names. */
  readonly names?: readonly string[];
}

type Description = Omit<LibraryFile, "path">;

/** A longer text is no script that stands for a library. */
const LONGEST_TEXT = 64 * 1024;
const TBD_START = /^\s*(---|\{)/;
/** An import library's first member is named after the DLL by Microsoft's and LLVM's tools, and has .idata by GNU's. */
const IMPORT_MEMBER = /\.dll$/i;
const IMPORT_SECTION = /^\.idata/;
const SCRIPT_COMMENT = /\/\*.*?\*\//gs;
const SCRIPT_TOKEN = /"[^"]*"|[()]|[^\s(),;"]+/g;
const LISTS_INPUTS = ["INPUT", "GROUP", "AS_NEEDED"];

/** A file that we cannot read is for the linker to judge. */
export function readLibraryFile(path: string): LibraryFile {
  try {
    return { path, ...withFile(reachable(path), describe) };
  } catch (error) {
    if (error instanceof IncoreError) return { path, kind: "other" };
    throw error;
  }
}

/** A Mach-O file may be universal, and Apple's linker does not search on. */
export function suits({ target: own }: LibraryFile, target: Target | undefined): boolean {
  if (!own || !target) return true;
  if (own.format !== target.format) return false;
  const isSameCpu = own.arch === target.arch && own.pointerSize === target.pointerSize;
  return own.format === "macho" || (isSameCpu && own.littleEndian === target.littleEndian);
}

function describe(source: ByteSource): Description {
  const contents = readContents(source);
  if (contents.kind === "unknown") return describeText(source.peek(0, LONGEST_TEXT).toString());
  if (contents.kind === "archive") return describeArchive(contents.members);
  const [image] = contents.images;
  return { kind: image?.kind === "object" ? "other" : "shared", target: image };
}

function describeArchive([first]: Iterable<Member>): Description {
  if (!first) return { kind: "other" };
  if (IMPORT_MEMBER.test(first.name)) return { kind: "stand-in" };
  const contents = readContents(first.source);
  const image = contents.kind === "images" ? contents.images[0] : undefined;
  const imports = image?.format === "pe" && image.sections.some(({ name }) => IMPORT_SECTION.test(name));
  return { kind: imports ? "stand-in" : "other", target: image };
}

function describeText(text: string): Description {
  if (TBD_START.test(text)) return { kind: "stand-in" };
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
    else if (token !== "(" && LISTS_INPUTS.includes(commands.at(-1) ?? "")) names.push(token.replaceAll('"', ""));
  }
  return names;
}
