// Rust's ring. Its code that can panic records the path of its source file, and Cargo's folder for a crate is named
// after the version. A vendored copy has no version in its path. A build that removes these locations is missed.
import { type BinaryToDetect, type DetectedLibrary, type Detector, matchesOf, signature } from "./detector.ts";

/** The separator in front keeps out such crates as iri-string. Bazel puts an underscore there. */
const SOURCE_PATH = signature(
  ["/ring-0.", "\\ring-0.", "_ring-0.", "/ring/src/", "\\ring\\src\\"],
  /^.ring(?:-(0\.\d+\.\d+))?[/\\]src[/\\](?:aead|arithmetic|digest|ec|hkdf|hmac|limb|rsa)\b[\w/\\]*\.rs/,
);

export const ring: Detector = { signatures: [SOURCE_PATH], detect };

/** A program can hold several versions. rustc cuts a crate into many objects, none of which can stand for it. */
function detect(binary: BinaryToDetect): DetectedLibrary[] {
  if (binary.image.kind === "object") return [];
  const paths = new Map(matchesOf(binary, SOURCE_PATH).map(([path, version = null]) => [version, path.slice(1)]));
  return Array.from(paths, ([version, path]) => ({
    name: "ring",
    version,
    evidence: `its compiled code names the crate's source file ${path}`,
  }));
}
