// The C libraries that share no code with another: wolfSSL, Mbed TLS, libgcrypt and libsodium. A linked file holds a
// copy if it has two of the library's signatures, or defines one of its algorithms. A stripped build that is configured
// without messages and self-tests, as is usual in firmware, has neither, and is missed.
import { attempt } from "../../formats/format-error.ts";
import { searchMemory } from "../../formats/memory.ts";
import {
  type BinaryToDetect,
  type Detector,
  definedSymbol,
  hasModule,
  held,
  MIN_SIGNATURES,
  message,
  type Signature,
  signature,
  soleVersion,
  sourceFile,
  stringEvidence,
  symbolEvidence,
  versionsIn,
} from "./detector.ts";

interface CLibrary {
  readonly name: string;
  readonly signatures: readonly Signature[];
  /** Functions that only a copy defines. */
  readonly functions: readonly string[];
  /** The member of the static library that defines this function stands for all of it. */
  readonly memberFunction: string;
  readonly banner?: Signature;
  /** For a library that has no banner. */
  bareVersions?(binary: BinaryToDetect): string[];
  isAroundModule?(binary: BinaryToDetect): boolean;
}

const WOLFSSL: CLibrary = {
  name: "wolfSSL",
  signatures: [
    message("mp_exptmod error state"),
    message("wolfCrypt Initialize Failure error"),
    message("wolfcrypt cleanup failed"),
    message("wolfSSL error occurred, error = %d"),
    message("wolfSSL PEM routines"),
    ...["aes", "asn", "rsa"].map((file) => sourceFile(`wolfcrypt/src/${file}`)),
  ],
  functions: ["wc_AesSetKey", "wc_Sha256Update"],
  memberFunction: "wolfSSL_Init",
  banner: signature(["wolfSSL "], /^wolfSSL (\d+\.\d+\.\d+)\0/),
  // In a static FIPS build the module is in other members, which this one calls by names such as wc_InitRng_fips.
  isAroundModule: (binary) =>
    hasModule(binary, "wolfcrypt") || (binary.image.kind === "object" && holdsBytes(binary, "_fips\0")),
};

const MBED_TLS: CLibrary = {
  name: "Mbed TLS",
  // Not the names of ciphers, which callers hold too, nor the error messages, which are in libmbedx509 since 4.0.
  signatures: [
    "Generic EC key",
    "EC key for ECDH",
    "RSA-alt",
    "BLINDING CONTEXT",
    "tempfile.psa_its",
    "MPI test #1 (mul_mpi): ",
    "RSA key validation: ",
    "CTR_DRBG (PR = TRUE) : ",
    "CTR_DRBG (PR = FALSE): ",
    "ENTROPY test: ",
    "AES-ECB-%3u (%s): ",
    "AES-CTR-128 (%s): ",
    "AES note: built-in implementation.",
  ].map(message),
  functions: ["mbedtls_aes_setkey_enc", "mbedtls_sha256_update", "mbedtls_mpi_exp_mod"],
  memberFunction: "mbedtls_platform_zeroize",
  banner: signature(["mbed TLS ", "Mbed TLS "], /^.bed TLS (\d+\.\d+\.\d+)\0/),
};

const GCRYPT_BANNER = signature(["This is Libgcrypt "], /^This is Libgcrypt (\d+\.\d+\.\d+[\w-]*) - The GNU Crypto/);
const LIBGCRYPT: CLibrary = {
  name: "libgcrypt",
  signatures: [
    GCRYPT_BANNER,
    message("Libgcrypt warning: missing initialization - please fix the application"),
    message("Libgcrypt terminated the application"),
    message("libgcrypt selftest: %s %s%s (%d): %s%s%s%s"),
  ],
  functions: [],
  memberFunction: "_gcry_compat_identification",
  banner: GCRYPT_BANNER,
  isAroundModule: (binary) =>
    hasModule(binary, "libgcrypt") ||
    (hasModule(binary, "hmac-file") && /^libgcrypt\./.test(attempt(() => binary.image.linkage()?.soname()) ?? "")),
};

const SODIUM_VERSION_FUNCTION = "sodium_version_string";
const LIBSODIUM: CLibrary = {
  name: "libsodium",
  signatures: [
    // The nonce of its deterministic generator is an array without a NUL.
    signature(["LibsodiumDRG"], /^LibsodiumDRG/),
    message("sysrandom"),
    message("S->buflen <= BLAKE2B_BLOCKBYTES"),
    ...["sodium/core", "sodium/utils", "sodium/codecs"].map(sourceFile),
  ],
  functions: ["sodium_runtime_has_sse2"],
  memberFunction: SODIUM_VERSION_FUNCTION,
  bareVersions: sodiumVersions,
};

export const C_LIBRARIES = [WOLFSSL, MBED_TLS, LIBGCRYPT, LIBSODIUM].map(detectorFor);

function detectorFor(library: CLibrary): Detector {
  const { name, signatures, banner } = library;
  return {
    signatures: banner ? [...signatures, banner] : signatures,
    detect(binary) {
      const evidence = evidenceOf(library, binary);
      if (!evidence || library.isAroundModule?.(binary)) return [];
      const versions = banner ? versionsIn(binary, banner) : (library.bareVersions?.(binary) ?? []);
      return [{ name, version: soleVersion(versions), evidence }];
    },
  };
}

function evidenceOf({ signatures, functions, memberFunction }: CLibrary, binary: BinaryToDetect): string | undefined {
  const isObject = binary.image.kind === "object";
  const texts = isObject ? [] : held(binary, signatures);
  if (texts.length >= MIN_SIGNATURES) return stringEvidence(texts);
  const names = isObject ? [memberFunction] : functions;
  const symbol = names.length > 0 && definedSymbol(binary, names);
  return symbol ? symbolEvidence(symbol) : undefined;
}

/** The version is a bare number, which could be anything's unless the function that returns it is linked. */
function sodiumVersions(binary: BinaryToDetect): string[] {
  if (!definedSymbol(binary, [SODIUM_VERSION_FUNCTION])) return [];
  const versions = new Set<string>();
  for (const { bytes } of searchMemory(binary.image, [Buffer.from("1.0.")])) {
    const version = /^(1\.0\.[12]\d)\0/.exec(bytes.toString("latin1", 0, "1.0.18\0".length))?.[1];
    if (version) versions.add(version);
  }
  return [...versions];
}

/** Anywhere in the file, such as among the names of undefined symbols. */
function holdsBytes({ image }: BinaryToDetect, text: string): boolean {
  const [first] = image.source.search([Buffer.from(text)]);
  return first !== undefined;
}
