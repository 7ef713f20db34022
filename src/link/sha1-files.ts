// Checks a whole file, such as the canister or the stub, against the HMAC-SHA1 in the `.sha1` file from the module's
// build. OpenSSL's FIPS procedure requires this before each link.
import { createHmac } from "node:crypto";
import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { IncoreError } from "../api/errors.ts";
import {
  DIGEST_SUFFIX,
  type DigestLine,
  digestLines,
  MAX_DIGEST_FILE_SIZE,
  recordedDigest,
} from "../io/digest-lines.ts";
import { reading } from "../io/read-file.ts";
import { HMAC_KEY } from "../schemes/openssl/constants.ts";
import { CheckFailure } from "./failures.ts";
import { fileName, isFile, readBytes } from "./paths.ts";

const CHUNK_SIZE = 1024 * 1024;

/** The HMAC-SHA1 of a file of any size, in lower-case hex. */
export function fileDigest(path: string): string {
  return reading(path, () => {
    const hmac = createHmac("sha1", HMAC_KEY);
    const chunk = Buffer.allocUnsafe(CHUNK_SIZE);
    const file = openSync(path, "r");
    try {
      for (let size = readSync(file, chunk); size > 0; size = readSync(file, chunk))
        hmac.update(chunk.subarray(0, size));
    } finally {
      closeSync(file);
    }
    return hmac.digest("hex");
  });
}

function readEntries(digestFile: string): DigestLine[] {
  if (!existsSync(digestFile)) {
    const fix = "copy it from the module's build, where it is made beside the file that it describes";
    throw new IncoreError("unreadable", `${digestFile}: the digest file is missing; ${fix}`);
  }
  return digestLines(digestFile, statSync(digestFile).size > MAX_DIGEST_FILE_SIZE ? undefined : readBytes(digestFile));
}

/** What a file is checked against. With neither, it is the digest file beside it. */
export interface Expected {
  readonly digest?: string;
  readonly digestFile?: string;
}

/** Throws unless the file has the digest that is given, or else the one in its digest file. */
export function checkFile(path: string, against: Expected = {}): void {
  const actual = fileDigest(path);
  const digestFile = against.digestFile ?? path + DIGEST_SUFFIX;
  const expected = against.digest?.toLowerCase() ?? recordedDigest(path, digestFile, readEntries(digestFile));
  if (actual === expected) return;
  const source = against.digest ? "the given digest is" : `${digestFile} records`;
  const cause = `its HMAC-SHA1 is ${actual}, but ${source} ${expected}`;
  const hint = path.endsWith(".c") ? " (perhaps only its line endings)" : "";
  const fix = `the file has changed${hint}, so restore it from the module's build`;
  throw new CheckFailure(`${path}: fingerprint mismatch: ${cause}; ${fix}`);
}

/** The files that a digest file describes: the one that it is named after, or else those that it lists. */
export function describedFiles(digestFile: string): string[] {
  const entries = readEntries(digestFile);
  const sameStem = digestFile.slice(0, -DIGEST_SUFFIX.length);
  if (entries.length === 1 && isFile(sameStem)) return [sameStem];
  const folder = dirname(digestFile);
  return entries.map(({ name }) => {
    const beside = name ? join(folder, fileName(name)) : sameStem;
    return [join(folder, name), beside, name].find(isFile) ?? beside;
  });
}
