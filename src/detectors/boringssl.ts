// BoringSSL and its fork AWS-LC. Each error that they raise records `__FILE__`, so the names of their source files
// survive stripping. The names used here are in neither OpenSSL nor ring, which shares their assembly. A copy is AWS-LC
// if it has any of that fork's additions. An ordinary copy in the same file as a module of either is not seen.
import {
  type BinaryToDetect,
  type DetectedLibrary,
  type Detector,
  hasModule,
  held,
  MIN_SIGNATURES,
  message,
  signature,
  soleVersion,
  sourceFile,
  stringEvidence,
  versionsIn,
} from "./detector.ts";

/** It is part of bcm.o, which stands for libcrypto.a and is the module in a FIPS build. */
const DIGEST = sourceFile("digest/digest");
const SHARED = [
  DIGEST,
  ...["cipher/e_aes", "cipher/aead", "rsa/rsa_impl", "rsa/padding", "evp/evp_ctx"].map(sourceFile),
  message("OPENSSL_internal"),
];
const AWS_LC_BANNER = signature(["AWS-LC "], /^AWS-LC (?:FIPS )?(\d+\.\d+\.\d+)\)?\0/);
const AWS_LC = [
  AWS_LC_BANNER,
  signature(["aws-lc/crypto/", "aws-lc\\crypto\\"], /^[\w/\\-]+\.c\0/),
  message("AWS-LC KEM method"),
  sourceFile("evp/p_hmac"),
  sourceFile("fipsmodule/evp/evp_ctx"),
];

export const boringssl: Detector = { signatures: [...SHARED, ...AWS_LC], detect };

function detect(binary: BinaryToDetect): DetectedLibrary[] {
  const shared = held(binary, SHARED);
  if (shared.length < MIN_SIGNATURES || hasModule(binary, "boringssl", "samsung-boringssl")) return [];
  if (binary.image.kind === "object" && held(binary, [DIGEST]).length === 0) return [];
  const additions = held(binary, AWS_LC);
  // BoringSSL states no version.
  if (additions.length === 0) return [{ name: "BoringSSL", version: null, evidence: stringEvidence(shared) }];
  const version = soleVersion(versionsIn(binary, AWS_LC_BANNER));
  return [{ name: "AWS-LC", version, evidence: stringEvidence([...additions, ...shared]) }];
}
