// Finds the `.hmac` files that belong to a binary, and reads their digests.
import { decodeText } from "../../io/decode-text.ts";
import { baseNameOf, foldersOf } from "../../io/paths.ts";
import type { SidecarFile } from "../../walk/sidecars.ts";

export const SUFFIX = ".hmac";
/** The folder, beside a binary, in which its `.hmac` file may lie. */
export const FOLDER = "fipscheck";

export interface HmacSidecar {
  readonly path: string;
  /** Undefined if the file holds no digest. */
  readonly value: Buffer | undefined;
}

/** Only GnuTLS's files list several libraries. */
const LISTING = /^\.(gnutls|libgnutls\.so[\d.]*)\.hmac$/;
const INI_SECTION = /^[ \t]*\[[ \t]*([^\]\n]*?)[ \t]*\]([^[]*)/gm;
const INI_VALUE = /^[ \t]*hmac[ \t]*[=:](.*)$/im;
/** A name may follow, as `sha256sum` writes it. */
const DIGEST = /^((?:[0-9a-f]{2}){16,})(\s|$)/i;

/** The loader opens a library by its soname, so a sidecar may be named after that. */
export function sidecarsOf(
  path: string,
  soname: string | undefined,
  candidates: readonly SidecarFile[],
): HmacSidecar[] {
  const names = soname === undefined ? [baseNameOf(path)] : [baseNameOf(path), soname];
  const own = foldersOf(path).join("/");
  const near = [own, [...foldersOf(path), FOLDER].join("/")];
  return candidates.flatMap((candidate) => {
    const name = baseNameOf(candidate.path);
    const isOwn = names.some((each) => name === `.${each}${SUFFIX}` || name === each + SUFFIX);
    if (!isOwn && !LISTING.test(name)) return [];
    if (!near.includes(foldersOf(candidate.path).join("/"))) return [];
    const text = decodeText(candidate.read() ?? Buffer.alloc(0));
    const sections = [...text.matchAll(INI_SECTION)];
    if (sections.length === 0) return isOwn ? [{ path: candidate.path, value: digestIn(text) }] : [];
    const listed = sections.filter(([, section = ""]) => names.some((each) => isSameName(each, section)));
    return listed.map(([, , body = ""]) => ({
      path: candidate.path,
      value: digestIn(INI_VALUE.exec(body)?.[1] ?? ""),
    }));
  });
}

function isSameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

function digestIn(text: string): Buffer | undefined {
  const digits = DIGEST.exec(text.trim())?.[1];
  return digits === undefined ? undefined : Buffer.from(digits, "hex");
}
