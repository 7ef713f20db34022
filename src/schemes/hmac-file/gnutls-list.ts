// The one `.hmac` file in which GnuTLS 3.7.6 and later keep the digests of all the libraries that they check:
//
//   [global]
//   format-version = 1
//   [libgnutls.so.30]
//   path = /lib64/libgnutls.so.30
//   hmac = d2d4cbe0…
//
// GnuTLS reads it with the INI parser inih, and ignores that parser's errors. So a line that is not understood does no
// harm by itself: it only matters if a value is then missing. Names are case-sensitive, and the last value counts.
import { foreignEncoding, type Rejection } from "./digest-file.ts";

export interface Setting {
  readonly value: string;
  readonly line: number;
}

export interface ListEntry {
  readonly digest: Buffer;
  readonly path: Setting | undefined;
}

/** Every value that each name is given, by section. */
type Sections = Map<string, Map<string, Setting[]>>;

/** The size of inih's buffer, less its NUL. The rest of a longer line is read as the next one. */
const MAX_LINE = 199;
const LINES = new RegExp(`[^\\n]{0,${MAX_LINE - 1}}\\n|[^\\n]{1,${MAX_LINE}}`, "g");
/** C's isspace(). JavaScript's `\s` takes more. */
const SPACE = "[ \\t-\\r]";
const OUTER_SPACE = new RegExp(`^${SPACE}+|${SPACE}+$`, "g");
const INLINE_COMMENT = new RegExp(`(?<=${SPACE});.*`, "s");
const DIGEST = /^[0-9a-f]{64}$/i;

export class GnutlsList {
  readonly #sections: Sections;

  private constructor(sections: Sections) {
    this.#sections = sections;
  }

  static read(bytes: Buffer): GnutlsList | Rejection {
    const text = bytes.toString("latin1");
    const sections = parseIni(text);
    const version = sections.get("global")?.get("format-version")?.at(-1);
    if (Number.parseInt(version?.value ?? "", 10) === 1) return new GnutlsList(sections);
    if (version) return { line: version.line, cause: "format-version is not 1" };
    const cause = /^[0-9a-f]{64}\s*$/i.test(text)
      ? "it holds one bare digest, but this GnuTLS reads a list of libraries"
      : "the file has no section [global] with format-version = 1";
    return foreignEncoding(text) ?? { line: 1, cause };
  }

  /** The list with a new digest for one library. */
  withDigest(changed: string, digest: Buffer): Buffer {
    const entries = [...this.#sections.keys()].flatMap((soname) => {
      const entry = this.entry(soname);
      if (!("digest" in entry)) return [];
      return { soname, path: entry.path?.value ?? soname, digest: soname === changed ? digest : entry.digest };
    });
    return formatList(entries);
  }

  entry(soname: string): ListEntry | Rejection {
    const section = this.#sections.get(soname);
    const values = section?.get("hmac") ?? [];
    const last = values.at(-1);
    if (!last) return { cause: `it has no section [${soname}] with an hmac` };
    // A value of the wrong length is dropped, and an earlier one stays. One of the right length overwrites it, up to
    // its first bad digit.
    const used = values.findLast(({ value }) => value.length === 64) ?? last;
    if (!DIGEST.test(used.value)) return { line: used.line, cause: `the hmac of ${soname} is not 64 hex digits` };
    return { digest: Buffer.from(used.value, "hex"), path: this.pathOf(soname) };
  }

  pathOf(soname: string): Setting | undefined {
    return this.#sections.get(soname)?.get("path")?.at(-1);
  }
}

function parseIni(text: string): Sections {
  const sections: Sections = new Map();
  let section = "";
  let name = "";
  let line = 1;
  const set = (value: string) => {
    const settings = sections.get(section) ?? new Map<string, Setting[]>();
    const values = settings.get(name) ?? [];
    values.push({ value: Buffer.from(value, "latin1").toString(), line });
    sections.set(section, settings.set(name, values));
  };
  for (const [index, raw] of (text.match(LINES) ?? []).entries()) {
    const terminated = raw.replace(/\0.*/s, "");
    const content = trim(index === 0 ? terminated.replace(/^\xef\xbb\xbf/, "") : terminated);
    const code = content.replace(INLINE_COMMENT, "");
    if (content === "" || /^[;#]/.test(content)) {
      // A blank line or a comment.
    } else if (name !== "" && !terminated.startsWith(content)) {
      // An indented line is one more value for the name above it.
      set(content);
    } else if (content.startsWith("[")) {
      const title = /^\[([^\]]*)\]/.exec(code)?.[1];
      if (title !== undefined) [section, name] = [title, ""];
    } else if (/[=:]/.test(code)) {
      const separator = code.search(/[=:]/);
      name = trim(code.slice(0, separator));
      set(trim(code.slice(separator + 1)));
    }
    if (raw.endsWith("\n")) line++;
  }
  return sections;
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
