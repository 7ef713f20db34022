// Parses a `.sha1` file, as OpenSSL's `fips_standalone_sha1`, `openssl dgst` and `sha1sum` write it.
import { dirname, resolve } from "node:path";
import { IncoreError } from "../api/errors.ts";
import { decodeText } from "./decode-text.ts";
import { baseNameOf } from "./paths.ts";

export interface DigestLine {
  /** Empty if the line holds only a digest. */
  readonly name: string;
  readonly digest: string;
}

export const DIGEST_SUFFIX = ".sha1";
export const MAX_DIGEST_FILE_SIZE = 16 * 1024 * 1024;
const LINE_FORMS = [
  /^(?:HMAC-)?SHA-?1\s*\((?<name>.*)\)\s*=\s*(?<digest>[0-9a-f]{40})$/i, // HMAC-SHA1(NAME)= DIGEST
  /^(?<digest>[0-9a-f]{40})(?:\s+\*?(?<name>.+))?$/is, // DIGEST *NAME, or DIGEST alone
];

function parseLine(line: string): DigestLine | undefined {
  for (const form of LINE_FORMS) {
    const { name = "", digest } = form.exec(line)?.groups ?? {};
    if (digest) return { name: name.trim(), digest: digest.toLowerCase() };
  }
  return undefined;
}

/** Throws if there is no digest line. Pass undefined for `bytes` if the file is too large to be a digest file. */
export function digestLines(digestFile: string, bytes: Buffer | undefined): DigestLine[] {
  const lines = bytes ? decodeText(bytes).split("\n") : [];
  const entries = lines.flatMap((line) => parseLine(line.trim()) ?? []);
  if (entries.length > 0) return entries;
  const cause = 'it has no line like "HMAC-SHA1(NAME)= " and 40 hex digits';
  throw new IncoreError(
    "malformed",
    `${digestFile}: not a digest file, since ${cause}; copy it from the module's build`,
  );
}

/**
 * The digest that is recorded for `path`. A recorded name is a path on the machine that built the module, so it need
 * not match. The lines with the same path are used, or else those with the same file name, or else all. It throws if
 * they disagree.
 */
export function recordedDigest(path: string, digestFile: string, entries: readonly DigestLine[]): string {
  const samePath = ({ name }: DigestLine) =>
    [".", dirname(digestFile)].some((from) => resolve(from, name) === resolve(path));
  const sameName = ({ name }: DigestLine) => baseNameOf(name).toLowerCase() === baseNameOf(path).toLowerCase();
  const closest = [entries.filter(samePath), entries.filter(sameName)].find(({ length }) => length > 0) ?? entries;
  const [digest, ...others] = new Set(closest.map((entry) => entry.digest));
  if (digest !== undefined && others.length === 0) return digest;
  const cause = `it holds ${others.length + 1} digests that could be meant for ${baseNameOf(path)}`;
  throw new IncoreError("malformed", `${digestFile}: ${cause}; keep only the right line`);
}
