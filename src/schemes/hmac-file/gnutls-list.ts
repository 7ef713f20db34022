// The one `.hmac` file in which GnuTLS 3.7.6 and later keep the digests of all the libraries that they check:
//
//   [global]
//   format-version = 1
//   [libgnutls.so.30]
//   path = /lib64/libgnutls.so.30
//   hmac = d2d4cbe0…
//
// GnuTLS reads it with the INI parser inih, and stops at the first line that it does not understand. That includes any
// name that it does not know, and any value in the section of a library that this build does not check. It then goes on
// with the values that came before that line, so the line matters only if a value is missing. Names are case-sensitive.
import { foreignEncoding, type Rejection } from "./digest-file.ts";

export interface Setting {
  readonly value: string;
  readonly line: number;
}

export interface ListEntry {
  readonly digest: Buffer;
  readonly path: Setting | undefined;
}

interface IniSetting extends Setting {
  readonly section: string;
  readonly name: string;
}

/** The size of inih's buffer, less its NUL. The rest of a longer line is read as the next one. */
const MAX_LINE = 2047;
const LINES = new RegExp(`[^\\n]{0,${MAX_LINE - 1}}\\n|[^\\n]{1,${MAX_LINE}}`, "g");
/** C's isspace(). JavaScript's `\s` takes more. */
const SPACE = "[ \\t-\\r]";
const OUTER_SPACE = new RegExp(`^${SPACE}+|(?<!${SPACE})${SPACE}+$`, "g");
const INLINE_COMMENT = new RegExp(`(?<=${SPACE})[;#].*`, "s");
const DIGITS = 64;

export class GnutlsList {
  readonly #digests = new Map<string, Buffer>();
  readonly #paths = new Map<string, Setting>();
  #version: Setting | undefined;
  /** The line at which reading stopped, if it did. */
  #stop: Rejection | undefined;

  /** `sonames` are those of the libraries that the reading GnuTLS checks, if it is known which one reads the list. */
  static read(bytes: Buffer, sonames?: readonly string[]): GnutlsList | Rejection {
    const text = bytes.toString("latin1");
    const list = new GnutlsList();
    for (const setting of parseIni(text)) {
      const cause = "cause" in setting ? setting.cause : list.#apply(setting, sonames);
      if (cause === undefined) continue;
      list.#stop = { line: setting.line, cause: `${cause}, and nothing after that is read` };
      break;
    }
    const version = list.#version;
    if (Number.parseInt(version?.value ?? "", 10) === 1) return list;
    if (version) return { line: version.line, cause: "format-version is not 1" };
    if (/^[0-9a-f]{64}\s*$/i.test(text)) {
      return { line: 1, cause: "it holds one bare digest, but this GnuTLS reads a list of libraries" };
    }
    return foreignEncoding(text) ?? list.#stop ?? { cause: "it has no section [global] with format-version = 1" };
  }

  entry(soname: string): ListEntry | Rejection {
    const digest = this.#digests.get(soname);
    if (digest) return { digest, path: this.pathOf(soname) };
    return this.#stop ?? { cause: `it has no section [${soname}] with an hmac` };
  }

  pathOf(soname: string): Setting | undefined {
    return this.#paths.get(soname);
  }

  /** The list with a new digest for one library. */
  withDigest(changed: string, newDigest: Buffer): Buffer {
    return formatList(
      Array.from(this.#digests, ([soname, digest]) => ({
        soname,
        path: this.pathOf(soname)?.value ?? soname,
        digest: soname === changed ? newDigest : digest,
      })),
    );
  }

  /** Returns why GnuTLS stops at this setting, if it does. */
  #apply({ section, name, value, line }: IniSetting, sonames: readonly string[] | undefined): string | undefined {
    const isLibrary = sonames?.includes(section) ?? section.startsWith("lib");
    if (section === "global" && name === "format-version") this.#version = { value, line };
    else if (isLibrary && name === "path") this.#paths.set(section, { value, line });
    else if (isLibrary && name === "hmac") return this.#applyDigest(section, value);
    else if (isLibrary || section === "global") return `"${name}" is not a name that it knows`;
    else return `[${section}] is not a section that this build knows`;
    return undefined;
  }

  /**
   * Digits are decoded over the old value up to the first bad one, unless there are more than a digest has room for.
   */
  #applyDigest(soname: string, value: string): string | undefined {
    const decoded = value.length <= DIGITS + 1 ? Buffer.from(value, "hex") : Buffer.alloc(0);
    const old = this.#digests.get(soname);
    if (2 * decoded.length === DIGITS) this.#digests.set(soname, decoded);
    else if (!old?.subarray(0, decoded.length).equals(decoded)) this.#digests.delete(soname);
    const isWhole = 2 * decoded.length === DIGITS && value.length === DIGITS;
    return isWhole ? undefined : `the hmac of ${soname} is not ${DIGITS} hex digits`;
  }
}

function* parseIni(text: string): Generator<IniSetting | Required<Rejection>> {
  let section = "";
  let name = "";
  let line = 1;
  const setting = (value: string) => ({ section, name, value: Buffer.from(value, "latin1").toString(), line });
  for (const [index, raw] of (text.match(LINES) ?? []).entries()) {
    const terminated = raw.replace(/\0.*/s, "");
    const content = trim(index === 0 ? terminated.replace(/^\xef\xbb\xbf/, "") : terminated);
    const code = content.replace(INLINE_COMMENT, "");
    const title = /^\[([^\]]*)\]/.exec(code)?.[1];
    const separator = code.search(/[=:]/);
    if (content === "" || /^[;#]/.test(content)) {
      // A blank line or a comment.
    } else if (name !== "" && !terminated.startsWith(content)) {
      // An indented line is a new value for the name above it.
      yield setting(content);
    } else if (title !== undefined) {
      [section, name] = [title, ""];
    } else if (separator < 0 || content.startsWith("[")) {
      yield { line, cause: "it is neither a [section] nor a name with a value" };
    } else {
      name = trim(code.slice(0, separator));
      yield setting(trim(code.slice(separator + 1)));
    }
    if (raw.endsWith("\n")) line++;
  }
}

function trim(text: string): string {
  return text.replace(OUTER_SPACE, "");
}

/** The list as GnuTLS's own `fipshmac` writes it. */
export function formatList(entries: readonly { soname: string; path: string; digest: Buffer }[]): Buffer {
  const sections = entries.map(
    ({ soname, path, digest }) => `[${soname}]\npath = ${path}\nhmac = ${digest.toString("hex")}\n`,
  );
  return Buffer.from(`[global]\nformat-version = 1\n${sections.join("")}`);
}
