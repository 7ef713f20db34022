// The digest that a `.hmac` file gives for one binary, and the keys and hash functions that go with it.
import type { ByteSource } from "../../../formats/source.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { TreeFile } from "../../walk/tree/file-tree.ts";
import { hashSource } from "../digest.ts";
import { type DigestForm, type Rejection, readDigestFile } from "./digest-file.ts";
import { GnutlsList, type Setting } from "./gnutls-list.ts";

export const DIGEST_SIZES = { sha256: 32, sha512: 64 } as const;
export const ANY_SIZE = Object.values(DIGEST_SIZES);

export interface Hmac {
  readonly algorithm: keyof typeof DIGEST_SIZES;
  readonly key: Buffer;
}

export type RecordedValue = { readonly file: TreeFile } & (
  | { readonly digest: Buffer /** Only in GnuTLS's list. */; readonly path?: Setting | undefined }
  | { readonly digest?: undefined; readonly rejection: Rejection }
);

const UNREADABLE: Rejection = { cause: "it cannot be read" };

/** From a file that holds one digest. `sizes` are those of the digests that its reader computes. */
export function readOwnValue(file: TreeFile, form: DigestForm, sizes: readonly number[]): RecordedValue {
  const bytes = file.readSmall();
  const digest = bytes ? readDigestFile(bytes, form, sizes) : UNREADABLE;
  return Buffer.isBuffer(digest) ? { file, digest } : { file, rejection: digest };
}

/** From GnuTLS's list. For `sonames`, see `GnutlsList.read`. */
export function readListedValue(file: TreeFile, soname: string, sonames?: readonly string[]): RecordedValue {
  const bytes = file.readSmall();
  const list = bytes ? GnutlsList.read(bytes, sonames) : UNREADABLE;
  const entry = list instanceof GnutlsList ? list.entry(soname) : list;
  return "digest" in entry ? { file, ...entry } : { file, rejection: entry };
}

export function hmacOf(source: ByteSource, { algorithm, key }: Hmac): Buffer {
  return hashSource(source, algorithm, key);
}

export function describeRejection(file: TreeFile, { line, cause }: Rejection): string {
  return `${file.shownPath}${line === undefined ? "" : `, line ${line}`}: ${cause}`;
}

export function rejectedSidecar(reader: string, file: TreeFile, rejection: Rejection): Finding {
  if (rejection === UNREADABLE) return finding("no-companion", `${file.shownPath} cannot be read, or is far too large`);
  return finding("rejected-sidecar", `${reader} does not accept ${describeRejection(file, rejection)}`);
}
