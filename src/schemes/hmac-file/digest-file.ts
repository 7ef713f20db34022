// A `.hmac` file that holds one digest, read as each module reads it.
//
// Every reader takes lower-case hex digits and a line feed. They differ on all else, and a reader that does not take a
// file fails its self-test, however plain it is what was meant. The forms of OpenSSL, GnuTLS and libgcrypt were
// established by running those of RHEL 8.3, and that of libkcapi from its source.

/** A pattern for the whole file as Latin-1 text, whose first group is the digest. */
export type DigestForm = RegExp;

export const FORMS = {
  /** OpenSSL 1 and fipscheck compare the first line, as a C string, with their own lower-case digits. */
  firstLine: /^([0-9a-f]+)(?:[\n\0]|$)/,
  /** GnuTLS 3.6 drops line feeds at the end, and decodes all the rest. */
  wholeFile: /^([0-9a-f]+)\n*$/i,
  /** libgcrypt 1.8 also takes a name after two spaces, as `sha256sum` writes it. */
  libgcrypt: /^([0-9a-f]+)(?:\n?$| {2})/,
  /** libkcapi's `sha512hmac` takes the first word of the first line, and drops control characters at the line's end. */
  firstWord: /^([0-9a-f]+)(?:[ \t]|[^ -~]*?(?:\n|$))/i,
  /** For a library that is none of these. It is held to what most of them demand: digits alone on their line. */
  unknownReader: /^([0-9a-f]+)(?:\n|$)/i,
} as const satisfies Record<string, DigestForm>;

/** Why a reader does not take a file. */
export interface Rejection {
  readonly line?: number;
  readonly cause: string;
}

/** `sizes` are the sizes in bytes of the digests that the reader computes. */
export function readDigestFile(bytes: Buffer, form: DigestForm, sizes: readonly number[]): Buffer | Rejection {
  const text = bytes.toString("latin1");
  const digits = foreignEncoding(text) ? undefined : form.exec(text)?.[1];
  if (digits === undefined) return irregularity(text) ?? { line: 1, cause: "it is not a digest" };
  if (sizes.includes(digits.length / 2)) return Buffer.from(digits, "hex");
  return {
    line: 1,
    cause: `it has ${digits.length} hex digits, and not ${sizes.map((size) => 2 * size).join(" or ")}`,
  };
}

/** The first way in which the text differs from what every reader takes. */
export function irregularity(text: string): Rejection | undefined {
  const encoding = foreignEncoding(text);
  if (encoding) return encoding;
  const [, digits = "", rest = ""] = /^([0-9a-f]*)(.*)/is.exec(text) ?? [];
  const inFirstLine = (cause: string) => ({ line: 1, cause });
  if (text === "") return inFirstLine("the file is empty");
  if (text.startsWith("\xef\xbb\xbf")) return inFirstLine("it starts with a byte-order mark");
  if (digits === "") return inFirstLine("it does not start with a hex digit");
  if (rest.startsWith("\r")) return inFirstLine("it ends with a carriage return, as Windows writes lines");
  if (rest !== "" && !rest.startsWith("\n")) return inFirstLine("other text follows the hex digits");
  if (/[A-F]/.test(digits)) return inFirstLine("its hex digits are in upper case");
  return rest.length > 1 ? { line: 2, cause: "the file goes on after the digest" } : undefined;
}

/** Modules read bytes, and text that Windows saved as "Unicode" has a NUL beside each character. */
export function foreignEncoding(text: string): Rejection | undefined {
  const isWide = /^(\xff\xfe|\xfe\xff|\0)|^[^\0]\0/.test(text);
  return isWide ? { line: 1, cause: "the file is saved as UTF-16 or UTF-32" } : undefined;
}
