// Which self-test a binary has, if it reads a `.hmac` file: where it looks, what it accepts, and which other libraries
// it checks. Each is told by the strings that its code needs. A binary with none of them, such as GMP, may still have a
// `.hmac` file, which some other module reads.
import { posix } from "node:path";
import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { searchMemory } from "../../../formats/memory.ts";
import { holdsKeyString, STRING_KEYS } from "../keys.ts";
import { LIBGCRYPT_NAME } from "../libgcrypt.ts";
import { digestSection } from "../linux-packages.ts";
import type { BinaryFacts, FindOptions } from "../module.ts";
import { findVersion, firstFew, occursIn, stringAround, stringAt } from "../search.ts";
import { type DigestForm, FORMS } from "./digest-file.ts";
import { besidePaths, FIPSCHECK, HMACCALC, libraryFolderPaths, SUFFIX } from "./locations.ts";

/** The key of `sha512hmac`, with which the kernel and that program itself are checked. */
export const HMACCALC_KEY = Buffer.from("FIPS-FTW-RHT2009");

export interface SelfTest {
  /** Who reads the files, for messages. */
  readonly reader: string;
  /** `list`: one file holds the digests of all the libraries. See gnutls-list.ts. */
  readonly form: DigestForm | "list";
  /** Undefined if the key is in another file, as for a program that calls libfipscheck. */
  readonly key: Buffer | undefined;
  /** That of its own digest, if not SHA-256. */
  readonly algorithm?: "sha512";
  /** Where it looks for the digest of the file that was loaded as `path`. It reads the first that exists. */
  sidecarPaths(path: string): string[];
  /** The sonames of the other libraries that it hashes. */
  readonly alsoChecks: readonly string[];
  /** It takes those from its own folder, and does not ask the loader. */
  readonly looksBeside?: boolean;
  /** It also compares the path by which each library was loaded with the one in its list. */
  readonly checksPaths?: boolean;
}

export const GNUTLS_VERSION = { start: "GnuTLS 3", pattern: /^GnuTLS [\d.]+ logging/ } as const;
export const OPENSSL_1_VERSION = { start: "OpenSSL 1.", pattern: /^OpenSSL 1\.\d\.\d\w*(-fips| FIPS)/ } as const;
const CHECKED_SONAME = /^lib(ssl|nettle|hogweed|gmp)\.so(\.\d+)+$/;
const CHECKED_STEMS = ["libssl.so.", "libnettle.so.", "libhogweed.so.", "libgmp.so."].map((stem) => Buffer.from(stem));
const MAX_SONAME_MATCHES = 64;
const HASHER_NAME = /^sha\d+hmac$/;

const holds = (image: Image, text: string) => occursIn(image, [Buffer.from(text)]);

export function selfTestOf(image: Image, facts: BinaryFacts, options: FindOptions): SelfTest | undefined {
  if (facts.isProgram) return programTest(image, facts, options);
  const key = [options.key ?? [], STRING_KEYS].flat().find((each) => holdsKeyString(image, options, each));
  return key ? libraryTest(image, facts, key) : libgcryptTest(image, options);
}

/** A program that holds a key may be one that checks other files, so only the two known ways count. */
function programTest(image: Image, facts: BinaryFacts, { place }: FindOptions): SelfTest | undefined {
  const needed = attempt(() => image.linkage()?.needed()) ?? [];
  const inFolder = (folder: string) => (path: string) => [
    ...libraryFolderPaths({ tree: place.tree, path }, facts, folder),
    ...besidePaths(path).dotted,
  ];
  if (HASHER_NAME.test(posix.basename(place.path)) && occursIn(image, [HMACCALC_KEY])) {
    const alsoChecks = needed.filter((name) => name.startsWith("libkcapi.so"));
    const sidecarPaths = (path: string) =>
      path === place.path ? inFolder(HMACCALC)(path) : [...besidePaths(path).inSubfolders, ...besidePaths(path).dotted];
    return { reader: "libkcapi", form: FORMS.firstWord, key: undefined, algorithm: "sha512", sidecarPaths, alsoChecks };
  }
  const usesFipscheck = needed.some((name) => name.startsWith("libfipscheck.so"));
  if (!usesFipscheck || !image.linkage()?.mayReference("FIPSCHECK_verify")) return undefined;
  return {
    reader: "fipscheck",
    form: FORMS.firstLine,
    key: undefined,
    sidecarPaths: inFolder(FIPSCHECK),
    alsoChecks: [],
  };
}

/**
 * For a library that holds a known key. The cases, in order:
 * - GnuTLS 3.7.6 or later, which reads a list.
 * - OpenSSL 1 as Red Hat and SUSE patch it. It builds the names of libssl and of the `.hmac` files in its code, so it
 *   holds no string for them.
 * - Any other that holds the suffix `.hmac`, GnuTLS 3.6 among them.
 */
function libraryTest(image: Image, { soname = "" }: BinaryFacts, key: Buffer): SelfTest | undefined {
  if (holds(image, "format-version\0") && holds(image, `${SUFFIX}\0`)) return gnutlsListTest(image, soname, key);
  const dotted = (path: string) => besidePaths(path).dotted;
  if (soname.startsWith("libcrypto.so") && findVersion(image, OPENSSL_1_VERSION.start, OPENSSL_1_VERSION.pattern)) {
    const alsoChecks = [soname.replace("libcrypto", "libssl")];
    return { reader: "OpenSSL", form: FORMS.firstLine, key, sidecarPaths: dotted, alsoChecks, looksBeside: true };
  }
  if (!holds(image, `${SUFFIX}\0`)) return undefined;
  const isGnutls = findVersion(image, GNUTLS_VERSION.start, GNUTLS_VERSION.pattern) !== undefined;
  const hasSubfolder = holds(image, FIPSCHECK) || holds(image, HMACCALC);
  return {
    reader: isGnutls ? "GnuTLS" : "the library",
    form: isGnutls ? FORMS.wholeFile : FORMS.unknownReader,
    key,
    sidecarPaths: (path) => [...dotted(path), ...(hasSubfolder ? besidePaths(path).inSubfolders : [])],
    alsoChecks: checkedSonames(image, soname),
  };
}

function gnutlsListTest(image: Image, soname: string, key: Buffer): SelfTest {
  // Until November 2022 the list had a fixed name, and the paths in it were compared.
  const hasFixedName = holds(image, `.gnutls${SUFFIX}\0`);
  const folders = holds(image, FIPSCHECK) ? ["", FIPSCHECK] : [""];
  const listName = (path: string) => `.${hasFixedName ? "gnutls" : posix.basename(path)}${SUFFIX}`;
  return {
    reader: "GnuTLS",
    form: "list",
    key,
    sidecarPaths: (path) => folders.map((folder) => posix.join(posix.dirname(path), folder, listName(path))),
    alsoChecks: checkedSonames(image, soname),
    checksPaths: holds(image, "Library path for %s does not match"),
  };
}

/** Before 1.10 libgcrypt read a `.hmac` file. Its key is an array with no NUL, and is there only if the test is. */
function libgcryptTest(image: Image, options: FindOptions): SelfTest | undefined {
  const [address] = options.patternMatches(LIBGCRYPT_NAME);
  if (address === undefined || !/Libgcrypt 1\.\d\./.test(stringAround(image, address)) || digestSection(image)) {
    return undefined;
  }
  const key = [options.key ?? [], STRING_KEYS].flat().find((each) => occursIn(image, [each]));
  const sidecarPaths = (path: string) => besidePaths(path).dotted;
  return key && { reader: "libgcrypt", form: FORMS.libgcrypt, key, sidecarPaths, alsoChecks: [] };
}

/**
 * The libraries that a self-test names in its own strings. Builds differ: Rocky's GnuTLS has GMP linked in, and does
 * not check it. A name in the dynamic string table is only a DT_NEEDED entry, so it does not count.
 */
function checkedSonames(image: Image, own: string): string[] {
  const table = image.linkage()?.stringTable();
  const names = firstFew(searchMemory(image, CHECKED_STEMS), MAX_SONAME_MATCHES)
    .filter(({ address }) => !table || address < table.start || address >= table.end)
    .map(({ address }) => stringAt(image, address));
  return [...new Set(names)].filter((name) => name !== own && CHECKED_SONAME.test(name));
}
