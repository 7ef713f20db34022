// Go's cryptography outside its module. Stripping keeps the name of every linked function, since the run time prints
// them in stack traces, so the names tell which packages have code in the file. A program whose names were obfuscated
// is missed. The cases:
// - The standard library is listed unless it is the library around a module: Go's own, or BoringCrypto.
// - golang.org/x/crypto is listed if a package that implements an algorithm is linked, whatever module there is. The
//   copy that the standard library vendors is part of the standard library.
import type { Image, Span } from "../../formats/image.ts";
import { readPointer } from "../../formats/loaded-memory.ts";
import { readStoredWord, searchMemory, segmentAt, spanOf } from "../../formats/memory.ts";
import { readBuildInfo } from "../schemes/go/build-info.ts";
import {
  type BinaryToDetect,
  type DetectedLibrary,
  type Detector,
  hasModule,
  held,
  message,
  signature,
  soleVersion,
  textAt,
  versionsIn,
} from "./detector.ts";

const X_CRYPTO = "golang.org/x/crypto";
/** The end of runtime.goexit. Its start is too common in a Go program to search for. */
const GO_RUNTIME = message(".goexit");
const BUILD_INFO = signature(["\xff Go buildinf:"], /^/);
const VERSION_POINTER_OFFSET = 16n;
const CALLS_BORINGCRYPTO = signature(["boring._Cfunc_"], /^[\w.]+\0/);
/** Its line in the build information. A module that was replaced has a line with `=>` next, and is other code. */
const X_CRYPTO_VERSION = signature([`dep\t${X_CRYPTO}\t`], /^dep\t\S+\t(v\S+)[^\n]*\n(?!=>)/);

/** Left out are the packages that only parse, or that call others, such as crypto/rand, cryptobyte and ocsp. */
const STANDARD_PACKAGES = new Set(
  "aes des dsa ecdh ecdsa ed25519 elliptic hmac md5 rc4 rsa sha1 sha256 sha3 sha512".split(" "),
);
const X_PACKAGES = new Set(
  `argon2 bcrypt blake2b blake2s blowfish bn256 cast5 chacha20 chacha20poly1305 curve25519/internal/field hkdf
  internal/chacha20 internal/poly1305 md4 nacl/box nacl/secretbox openpgp/elgamal pbkdf2 pkcs12/internal/rc2 poly1305
  ripemd160 salsa20 salsa20/salsa scrypt sha3 tea twofish xtea xts`.split(/\s+/),
);

const NAME_SECTIONS = [".gopclntab", "__gopclntab", ".data.rel.ro.gopclntab"];
/**
 * runtime.pcHeader since Go 1.18 is 8 bytes that start with one of these, and then the words nfunc, nfiles, textStart,
 * funcnameOffset and cuOffset. The names end at cuOffset.
 */
const PC_HEADER_MAGICS = [0xfffffff0n, 0xfffffff1n];
const CU_OFFSET_INDEX = 4;
/** What follows `crypto/` in a function's name. A package's initialiser is linked even if nothing else of it is. */
const FUNCTION = /^crypto\/([\w/]+)\.(?!init\b)[\w(*).]+\0/;
const MAX_NAME_LENGTH = 128;
const PREFIX_LENGTH = 32;
/** Before modules, a program's own vendor folder was part of the name. The standard library's has nothing before it. */
const X_PREFIX = /(?:[^\w./-]|\w\/vendor\/)golang\.org\/x\/$/;
const STANDARD_PREFIX = /[^\w./-]$/;
const MAX_NAMES = 200_000;
const LISTED_PACKAGES = 4;

export const go: Detector = { signatures: [GO_RUNTIME, BUILD_INFO, CALLS_BORINGCRYPTO, X_CRYPTO_VERSION], detect };

function detect(binary: BinaryToDetect): DetectedLibrary[] {
  if (held(binary, [GO_RUNTIME]).length === 0) return [];
  const { standard, extended } = linkedPackages(binary.image);
  const usesBoringCrypto = hasModule(binary, "boringssl") && held(binary, [CALLS_BORINGCRYPTO]).length > 0;
  const found: DetectedLibrary[] = [];
  if (standard.size > 0 && !hasModule(binary, "go") && !usesBoringCrypto) {
    const evidence = `it has no FIPS module, and holds the code of ${listOf(standard, "crypto/")}`;
    found.push({ name: "Go standard library crypto", version: goVersion(binary), evidence });
  }
  if (extended.size > 0) {
    const evidence = `it holds the code of ${listOf(extended, "x/crypto/")}, which no FIPS module covers`;
    found.push({ name: X_CRYPTO, version: soleVersion(versionsIn(binary, X_CRYPTO_VERSION)), evidence });
  }
  return found;
}

/** Experiments and a vendor's notes may follow the version, and are left out. */
function goVersion(binary: BinaryToDetect): string | null {
  const text = readBuildInfo(binary.image).version ?? versionBefore1_18(binary);
  return /^go1\.\S+/.exec(text)?.[0] ?? null;
}

/** From Go 1.13 to 1.17 the header points to runtime.buildVersion, a Go string: a pointer and a length. */
function versionBefore1_18({ image, patternMatches }: BinaryToDetect): string {
  const [header] = BUILD_INFO.patterns.flatMap(patternMatches).filter((at) => segmentAt(image, at)?.writable);
  const variable = header && readPointer(image, header + VERSION_POINTER_OFFSET);
  const start = variable && readPointer(image, variable);
  const length = variable && readStoredWord(image, variable + BigInt(image.pointerSize), image.pointerSize);
  return start && length ? textAt(image, start, Math.min(Number(length), MAX_NAME_LENGTH)) : "";
}

/** This is a search of its own, since the shared one keeps only the first few matches of a pattern. */
function linkedPackages(image: Image): { standard: Set<string>; extended: Set<string> } {
  const [standard, extended] = [new Set<string>(), new Set<string>()];
  let names = 0;
  for (const { address, bytes } of searchMemory(image, [Buffer.from("crypto/")], undefined, functionNames(image))) {
    if (++names > MAX_NAMES) break;
    const name = FUNCTION.exec(bytes.toString("latin1", 0, MAX_NAME_LENGTH))?.[1] ?? "";
    const mayBeStandard = STANDARD_PACKAGES.has(name) && !standard.has(name);
    const mayBeExtended = X_PACKAGES.has(name) && !extended.has(name);
    if (!mayBeStandard && !mayBeExtended) continue;
    const prefix = textAt(image, address - BigInt(PREFIX_LENGTH), PREFIX_LENGTH);
    if (mayBeStandard && STANDARD_PREFIX.test(prefix)) standard.add(name);
    if (mayBeExtended && X_PREFIX.test(prefix)) extended.add(name);
  }
  return { standard, extended };
}

/**
 * The part of the pclntab section that has the names, if its header is known. Undefined for PE, which has no section.
 */
function functionNames(image: Image): Span | undefined {
  const section = image.sections.find(({ name }) => NAME_SECTIONS.includes(name));
  if (!section) return undefined;
  const { address } = section;
  if (!PC_HEADER_MAGICS.includes(readStoredWord(image, address, 4) ?? 0n)) return spanOf(section);
  const cuOffset = readStoredWord(image, address + BigInt(8 + CU_OFFSET_INDEX * image.pointerSize), image.pointerSize);
  return { start: address, end: address + (cuOffset ?? 0n) };
}

function listOf(packages: ReadonlySet<string>, prefix: string): string {
  const names = [...packages].sort().map((name) => prefix + name);
  const more = names.length - LISTED_PACKAGES;
  return names.slice(0, LISTED_PACKAGES).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
