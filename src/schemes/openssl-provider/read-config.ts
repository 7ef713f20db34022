// Reads an OpenSSL config with all that it includes into its sections, as libcrypto does. One bad line makes libcrypto
// drop the whole config. We read on, to learn whether the config is about the provider at all.
//
// Some things are not in the files: the environment, the working folder against which a relative path is resolved, and
// files outside the tree. A value that rests on the environment is marked, and matters only if it is used. An include
// that cannot be followed may hold anything, so it puts the whole config in doubt.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { isWideText } from "../../io/decode-text.ts";
import type { FileTree, TreeFile } from "../../walk/tree/file-tree.ts";
import {
  asUtf8,
  expand,
  type Line,
  linesOf,
  MAX_LINE,
  parseLine,
  type Token,
  UTF8_MARK,
  type Variable,
} from "./config-syntax.ts";
import { at, inDoubt, NAME_THE_VALUE, type Position, rejected } from "./problems.ts";
import { isAbsolute, lookUpStated } from "./stated-path.ts";

/** Offsets in a file. */
export interface Extent {
  readonly start: number;
  readonly end: number;
}

interface Value {
  readonly value: string;
  /** An environment variable that changes the value if it is set. */
  readonly environment: string | undefined;
}

export interface Setting extends Position, Value {
  readonly name: string;
  readonly written: { readonly name: Extent; readonly value: Extent };
}

export interface Section {
  readonly name: string;
  /** In the order in which they were last set. */
  readonly settings: Map<string, Setting>;
  /** Its first header, and the offset at which that line ends. */
  header?: Position & { readonly end: number };
}

export interface Config {
  readonly file: TreeFile;
  readonly sections: ReadonlyMap<string, Section>;
  /** The files that were read, from `file` on. */
  readonly files: ReadonlyMap<TreeFile, Buffer>;
  /** The first line that OpenSSL rejects. */
  readonly fault: Finding | undefined;
  /** The first line whose effect the files do not show. */
  readonly doubt: Finding | undefined;
  /** The first use of a variable that has no value, which is a fault unless a file that includes this one sets it. */
  readonly unsetVariable: (Position & { readonly cause: string }) | undefined;
  /** OpenSSL passes over these in silence. */
  readonly missingIncludes: readonly string[];
  /** Of the included folders, the one with the most configs. */
  readonly largestFolder: (Position & { readonly count: number }) | undefined;
}

export const DEFAULT_SECTION = "default";
const ENVIRONMENT_SECTION = "ENV";
const INCLUDED_FROM_FOLDER = /.\.(cnf|conf)$/is;
/** OpenSSL's limit on a value with variables in it. */
const MAX_VALUE = 65536;
/** OpenSSL has no such limits, and follows a loop of includes until it runs out of file descriptors. */
const MAX_INCLUDES = 100;
const MAX_SETTINGS = 5000;
const MAX_FILES_IN_FOLDER = 32;
/** Of the files, and of the variables that they expand. */
const MAX_BYTES = 2 * 1024 * 1024;
const SAVE_PLAINLY = "save it as UTF-8 without a byte-order mark, with LF or CRLF";

/**
 * OpenSSL reads an included folder in the order that the file system lists it, which differs between machines. So there
 * is a reading for each rotation of the sorted order, forwards and backwards. In those, each file comes first and last,
 * and each pair comes in both orders. Includes are looked up in the first of `trees` that covers their path.
 */
export function* readingsOf(file: TreeFile, trees: readonly FileTree[]): Generator<Config> {
  const sorted = readConfig(file, trees);
  yield sorted;
  const count = sorted.largestFolder?.count ?? 0;
  for (let turn = 0; count > 1 && turn < count; turn++) {
    const rotated = (files: TreeFile[]) => [...files.splice(turn % (files.length || 1)), ...files];
    if (turn > 0) yield readConfig(file, trees, rotated);
    yield readConfig(file, trees, (files) => rotated(files).reverse());
  }
}

export function readConfig(file: TreeFile, trees: readonly FileTree[], order = (files: TreeFile[]) => files): Config {
  const reader = new ConfigReader(file, trees, order);
  reader.read(file, { file, line: 1 });
  return reader;
}

export function settingsIn(config: Config, section: string): Setting[] {
  return [...(config.sections.get(section)?.settings.values() ?? [])];
}

/** A finding if the file is saved in a form of which OpenSSL sees little or nothing. */
export function oddEncoding(file: TreeFile, bytes: Buffer): Finding | undefined {
  const odd = (how: string) => finding("odd-config", at({ file, line: 1 }, how), { remedy: SAVE_PLAINLY });
  if (isWideText(bytes)) return odd("the file is saved as UTF-16 or UTF-32");
  return bytes.includes("\r") && !bytes.includes("\n") ? odd("the file ends its lines with CR alone") : undefined;
}

export function misplacedMark(where: Position): Finding {
  return rejected(where, "OpenSSL takes no byte-order mark in an included file", SAVE_PLAINLY);
}

class ConfigReader implements Config {
  readonly file: TreeFile;
  readonly sections = new Map<string, Section>();
  readonly files = new Map<TreeFile, Buffer>();
  readonly missingIncludes: string[] = [];
  fault: Config["fault"];
  doubt: Config["doubt"];
  unsetVariable: Config["unsetVariable"];
  largestFolder: Config["largestFolder"];
  readonly #trees: readonly FileTree[];
  readonly #order: (files: TreeFile[]) => TreeFile[];
  readonly #flags = { dollarid: false, abspath: false };
  #includeDir: string | undefined;
  /** An included file neither starts in a section of its own, nor restores the one before it. */
  #section = this.#sectionNamed(DEFAULT_SECTION);
  /** While a folder is being included: those of its files that are still to be read. */
  #restOfFolder: TreeFile[] | undefined;
  #bytesRead = 0;
  #includes = 0;
  #settings = 0;

  constructor(file: TreeFile, trees: readonly FileTree[], order: (files: TreeFile[]) => TreeFile[]) {
    this.file = file;
    this.#trees = trees;
    this.#order = order;
  }

  read(file: TreeFile, from: Position): void {
    const bytes = this.#isOverLimit(from) ? undefined : file.readSmall();
    if (!bytes) {
      this.doubt ??= inDoubt(from, `${file.shownPath} cannot be read, or is too large`);
      return;
    }
    const text = bytes.toString("latin1");
    const skipsMark = this.files.size === 0 && text.startsWith(UTF8_MARK);
    this.files.set(file, bytes);
    this.#bytesRead += bytes.length;
    for (const line of linesOf(text, skipsMark ? UTF8_MARK.length : 0)) {
      const where = { file, line: line.number };
      if (line.text.length > MAX_LINE) {
        this.doubt ??= inDoubt(where, "the line is too long for a config");
        return;
      }
      if (this.#isOverLimit(where)) return;
      this.#takeLine(line, where);
    }
  }

  #isOverLimit(where: Position): boolean {
    if (this.#includes <= MAX_INCLUDES && this.#settings <= MAX_SETTINGS && this.#bytesRead <= MAX_BYTES) return false;
    this.doubt ??= inDoubt(where, "the config is too large, or includes itself");
    return true;
  }

  #takeLine(line: Line, where: Position): void {
    const statement = parseLine(line.text, this.#flags.dollarid);
    if (statement.kind === "invalid") {
      const bytes = this.files.get(where.file);
      this.fault ??= line.text.startsWith(UTF8_MARK) ? misplacedMark(where) : bytes && oddEncoding(where.file, bytes);
      this.#reject(where, statement.cause);
    } else if (statement.kind === "section") {
      this.#section = this.#sectionNamed(statement.name);
      this.#section.header ??= { ...where, end: line.offsetOf(line.text.length) };
    } else if (statement.kind === "pragma") {
      this.#pragma(statement.name, statement.value, where);
    } else if (statement.kind === "include") {
      this.#include(this.#expand(statement.path, statement.section, where), where);
    } else if (statement.kind === "setting") {
      const name = statement.name.text;
      const value = this.#expand(statement.value.text, statement.section, where);
      const written = { name: extentOf(statement.name, line), value: extentOf(statement.value, line) };
      const { settings } = this.#sectionNamed(statement.section ?? this.#section.name);
      this.#settings++;
      settings.delete(name);
      settings.set(name, { ...where, ...value, name, written });
    }
  }

  #sectionNamed(name: string): Section {
    const section = this.sections.get(name) ?? { name, settings: new Map() };
    this.sections.set(name, section);
    return section;
  }

  #reject(where: Position, cause: string): void {
    this.fault ??= rejected(where, cause, "correct or remove that line, since OpenSSL drops the whole config for it");
  }

  /** An unknown pragma is ignored. */
  #pragma(name: string, value: string, where: Position): void {
    if (name === "includedir") this.#includeDir = value;
    if (name !== "dollarid" && name !== "abspath") return;
    if (!/^(on|true|off|false)$/i.test(value)) this.#reject(where, `${name} takes only on, true, off or false`);
    this.#flags[name] = /^(on|true)$/i.test(value);
  }

  /**
   * A variable is looked for in its section, then in the environment if that section is ENV, then in the default one.
   */
  #expand(text: string, ownSection: string | undefined, where: Position): Value {
    let environment: string | undefined;
    let length = 0;
    const lookUp = ({ section = ownSection ?? this.#section.name, name, isClosed }: Variable) => {
      if (!isClosed) this.#reject(where, `the variable ${name} lacks its closing bracket`);
      const inSection = this.sections.get(section)?.settings.get(name);
      const setting = inSection ?? this.sections.get(DEFAULT_SECTION)?.settings.get(name);
      const asksEnvironment = section === ENVIRONMENT_SECTION && !inSection;
      environment ??= asksEnvironment ? name : setting?.environment;
      if (!setting && asksEnvironment) {
        this.doubt ??= inDoubt(where, `OpenSSL drops the whole config unless ${name} is set in the environment`);
      } else if (!setting && !this.doubt) {
        this.unsetVariable ??= { ...where, cause: `the variable $${name} has no value` };
      }
      length += setting?.value.length ?? 0;
      if (length < MAX_VALUE) return setting?.value ?? "";
      this.#reject(where, "the value is too long once its variables are expanded");
      return "";
    };
    const value = expand(text, this.#flags.dollarid, lookUp);
    this.#bytesRead += Math.min(length, MAX_VALUE);
    return { value, environment };
  }

  #include({ value, environment }: Value, where: Position): void {
    const folder = isAbsolute(value) ? undefined : this.#includeDir;
    const path = asUtf8(folder === undefined ? value : `${folder.replace(/\/$/, "")}/${value}`);
    if (environment !== undefined) {
      this.doubt ??= inDoubt(where, `the included path depends on ${environment} in the environment`);
    } else if (isAbsolute(path)) {
      this.#includeAbsolute(path, where);
    } else if (this.#flags.abspath) {
      this.#reject(where, `${path} is a relative path, which .pragma abspath forbids`);
    } else if (path !== "") {
      const cause = `${path} is a relative path, so it depends on the program's working folder or OPENSSL_CONF_INCLUDE`;
      this.doubt ??= inDoubt(where, cause, `include it by its absolute path, or ${NAME_THE_VALUE}`);
    }
  }

  /** A folder within a folder is ignored. At the end of any included file, OpenSSL goes on with the folder's next. */
  #includeAbsolute(path: string, where: Position): void {
    this.#includes++;
    const found = lookUpStated(this.#trees, path);
    if (found.kind === "file") {
      this.read(found.file, where);
    } else if (found.kind === "folder" && !this.#restOfFolder) {
      const names = found.tree.list(found.path).filter((name) => INCLUDED_FROM_FOLDER.test(name));
      const files = names.flatMap((name) => this.#fileInFolder(found.tree, `${found.path}/${name}`, where) ?? []);
      const count = Math.min(files.length, MAX_FILES_IN_FOLDER);
      if (files.length > count) this.doubt ??= inDoubt(where, `${path} holds more than ${count} configs`);
      if (count > (this.largestFolder?.count ?? 0)) this.largestFolder = { ...where, count };
      this.#restOfFolder = this.#order(files);
    } else {
      if (found.kind === "missing") this.missingIncludes.push(path);
      if (found.kind === "outside") this.doubt ??= outside(path, where);
      return;
    }
    for (let next = this.#restOfFolder?.shift(); next; next = this.#restOfFolder?.shift()) this.read(next, where);
    this.#restOfFolder = undefined;
  }

  #fileInFolder(tree: FileTree, path: string, where: Position): TreeFile | undefined {
    const found = tree.lookUp(path);
    const mayBeElsewhere = found.kind === "outside" || (found.kind === "missing" && tree.scope === "package");
    if (mayBeElsewhere) this.doubt ??= outside(`the target of ${path}`, where);
    return found.kind === "file" ? found.file : undefined;
  }
}

export function outside(what: string, where: Position): Finding {
  const remedy = `verify the whole root file system, or ${NAME_THE_VALUE}`;
  return inDoubt(where, `${what} is outside the files that were given`, remedy);
}

function extentOf({ text, start }: Token, line: Line): Extent {
  const first = line.offsetOf(start);
  return { start: first, end: text === "" ? first : line.offsetOf(start + text.length - 1) + 1 };
}
