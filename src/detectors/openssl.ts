// OpenSSL and LibreSSL, which was forked from 1.0.1 and keeps many of its strings. Only libcrypto's code counts:
// libssl, the engines and the `openssl` command call it for their cryptography. A version banner is never enough, since
// any program can take it from the header. A few hash or cipher functions that are linked without EVP hold no
// signature, and are missed.
import { attempt } from "../../formats/format-error.ts";
import {
  type BinaryToDetect,
  type DetectedLibrary,
  type Detector,
  definedSymbol,
  hasModule,
  held,
  MIN_SIGNATURES,
  matchesOf,
  message,
  signature,
  soleVersion,
  sourceFile,
  stringEvidence,
  symbolEvidence,
  textAt,
  versionsIn,
} from "./detector.ts";

/** In every OpenSSL, and in LibreSSL. AWS-LC has copied other such names, as "OpenSSL RSA method", but not these. */
const SHARED = [
  message("OpenSSL DH Method"),
  message("OpenSSL CMAC method"),
  message("OpenSSL EC_KEY method"),
  message("OpenSSL default user interface"),
  sourceFile("evp/digest"),
  sourceFile("evp/evp_enc"),
  sourceFile("bn/bn_lib"),
];
const SINCE_1_1 = [message("%s:%d: OpenSSL internal error: %s"), message("OpenSSL PKCS#1 RSA")];
const DEFAULT_PROVIDER = message("OpenSSL Default Provider");
const LEGACY_PROVIDER = message("OpenSSL Legacy Provider");
/** The library's core, or a provider, beside which the compiler puts the bare version number. */
const PROVIDER_PARAMETERS = [message("openssl-version"), message("buildinfo")];
/** Until 1.0.2 each algorithm has a string such as "SHA-256 part of OpenSSL 1.0.2u  20 Dec 2019". */
const PART_OF = signature([" part of OpenSSL "], /^ part of OpenSSL (\d\.\d\.\d[\w-]*) +\d+ \w{3} \d{4}\0/);
const OLD_ASSERTION = message("OpenSSL internal error, assertion failed: %s");
const BANNER = signature(
  ["OpenSSL 0.9", "OpenSSL 1.", "OpenSSL 3.", "OpenSSL 4."],
  /^OpenSSL (\d\.\d+\.\d+[\w+.-]*)(?: FIPS)? +\d{1,2} [A-Z][a-z]{2} \d{4}/,
);
/** LibreSSL gives this as the function's name in every error. */
const LIBRESSL_ERROR = message("CRYPTO_internal");
const LIBRESSL_BANNER = signature(["LibreSSL "], /^LibreSSL (\d+\.\d+(?:\.\d+)?)\0/);

const VERSION_FUNCTIONS = ["OpenSSL_version", "SSLeay_version"];
const BEFORE_1_1 = /^(0|1\.0)\./;
const FIPS_BUILD = /-fips| FIPS/;
const BARE_VERSION = /\0([34]\.\d\.\d{1,2})(?=\0)/g;
const BARE_VERSION_REACH = 128;

export const openssl: Detector = {
  signatures: [
    ...SHARED,
    ...SINCE_1_1,
    ...PROVIDER_PARAMETERS,
    DEFAULT_PROVIDER,
    LEGACY_PROVIDER,
    PART_OF,
    OLD_ASSERTION,
    BANNER,
    LIBRESSL_ERROR,
    LIBRESSL_BANNER,
  ],
  detect: (binary) =>
    binary.image.kind === "object"
      ? inObject(binary)
      : [withProviders(binary) ?? version1_1(binary), before1_1(binary), libressl(binary)].flatMap((it) => it ?? []),
};

/**
 * OpenSSL 3 and later. It is listed even beside a FIPS provider: the default and legacy providers are complete
 * implementations of their own, and only the configuration or the program keeps them from being used.
 */
function withProviders(binary: BinaryToDetect): DetectedLibrary | undefined {
  const [provider] = held(binary, [DEFAULT_PROVIDER, LEGACY_PROVIDER]);
  // A program that asks for a provider's name may compare it with this string.
  const hasCode = held(binary, [...SHARED, ...SINCE_1_1]).length > 0;
  if (!provider || !(hasCode || definedSymbol(binary, ["OSSL_provider_init"]))) return undefined;
  const banners = versionsIn(binary, BANNER).filter((version) => !/^[01]\./.test(version));
  const version = soleVersion(banners) ?? soleVersion(bareVersions(binary));
  return { name: "OpenSSL", version, evidence: `it holds the "${provider}", whose algorithms are in no FIPS module` };
}

function bareVersions({ image, patternMatches }: BinaryToDetect): string[] {
  const landmarks = [...PROVIDER_PARAMETERS, DEFAULT_PROVIDER, LEGACY_PROVIDER].flatMap(({ patterns }) => patterns);
  return landmarks.flatMap(patternMatches).flatMap((address) => {
    const around = textAt(image, address - BigInt(BARE_VERSION_REACH), 2 * BARE_VERSION_REACH);
    return Array.from(around.matchAll(BARE_VERSION), ([, version = ""]) => version);
  });
}

/** The FIPS provider has these strings too, since it is built from libcrypto's sources. */
function version1_1(binary: BinaryToDetect): DetectedLibrary | undefined {
  const own = held(binary, SINCE_1_1);
  const texts = [...own, ...held(binary, SHARED)];
  if (own.length === 0 || texts.length < MIN_SIGNATURES) return undefined;
  if (hasModule(binary, "openssl-provider", "ciscossl") || isDistributionModule(binary)) return undefined;
  const version = soleVersion(versionsIn(binary, BANNER).filter((each) => !BEFORE_1_1.test(each)));
  return { name: "OpenSSL", version, evidence: stringEvidence(texts) };
}

/** A link that drops unused data loses the "part of" strings. What is left could be LibreSSL, which says so itself. */
function before1_1(binary: BinaryToDetect): DetectedLibrary | undefined {
  const parts = held(binary, [PART_OF]);
  const texts = [...parts, ...held(binary, [OLD_ASSERTION])];
  if (texts.length === 0) return undefined;
  texts.push(...held(binary, SHARED));
  if (parts.length === 0 && (texts.length < MIN_SIGNATURES || libressl(binary))) return undefined;
  if (hasModule(binary, "openssl-fips", "ciscossl") || isDistributionModule(binary)) return undefined;
  // libssl has "part of" strings too, and takes its algorithms from libcrypto.
  if (texts.length === 1 && binary.image.kind === "library") return undefined;
  const version = soleVersion(versionsIn(binary, BANNER).filter((each) => BEFORE_1_1.test(each)));
  return { name: "OpenSSL", version, evidence: stringEvidence(texts) };
}

function libressl(binary: BinaryToDetect): DetectedLibrary | undefined {
  const own = held(binary, [LIBRESSL_ERROR, LIBRESSL_BANNER]);
  const inherited = held(binary, [OLD_ASSERTION, ...SHARED]);
  // Beside an OpenSSL, the inherited strings show nothing, and the banner may be a mere mention.
  const isEnough = held(binary, [...SINCE_1_1, PART_OF]).length > 0 ? own.length >= MIN_SIGNATURES : own.length > 0;
  if (!isEnough || inherited.length === 0) return undefined;
  const version = soleVersion(versionsIn(binary, LIBRESSL_BANNER));
  return { name: "LibreSSL", version, evidence: stringEvidence([...own, ...inherited]) };
}

/** Red Hat, SUSE and Ubuntu make the whole of libcrypto 1.x a module. A `.hmac` file beside a program is not that. */
function isDistributionModule(binary: BinaryToDetect): boolean {
  if (!hasModule(binary, "hmac-file")) return false;
  return isFipsBuild(binary) || /^lib(crypto|ssl)\./.test(attempt(() => binary.image.linkage()?.soname()) ?? "");
}

function isFipsBuild(binary: BinaryToDetect): boolean {
  return matchesOf(binary, BANNER).some(([text]) => FIPS_BUILD.test(text));
}

/**
 * cversion.o stands for libcrypto.a. In a FIPS build the module is in other members, and only the banner shows that.
 */
function inObject(binary: BinaryToDetect): DetectedLibrary[] {
  const [libre] = versionsIn(binary, LIBRESSL_BANNER);
  const version = libre ?? versionsIn(binary, BANNER)[0];
  const symbol = version && !isFipsBuild(binary) && definedSymbol(binary, VERSION_FUNCTIONS);
  return symbol ? [{ name: libre ? "LibreSSL" : "OpenSSL", version, evidence: symbolEvidence(symbol) }] : [];
}
