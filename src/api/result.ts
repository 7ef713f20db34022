// The public results. They are plain JSON, described by schema/results.schema.json. Addresses are hex strings, since
// they may not fit a number. Later releases may add fields, and new values wherever a comment says "an open list".

export type Status = "match" | "mismatch" | "unsealed" | "undetermined" | "no-module";

export type Severity = "error" | "warning" | "note";

/** An open list. */
export type SchemeName =
  | "openssl-fips"
  | "boringssl"
  | "go"
  | "wolfcrypt"
  | "openssl-provider"
  | "libgcrypt"
  | "hmac-file"
  | "symcrypt"
  | "ciscossl"
  | "samsung-boringssl"
  | "nss"
  | "bouncy-castle"
  | "android-kernel";

export interface Finding {
  /** Stable. See docs/troubleshooting.md. */
  readonly code: string;
  readonly severity: Severity;
  readonly message: string;
  /** The first few places that it concerns. */
  readonly places: readonly string[];
  readonly effect: string;
  readonly remedy: string;
}

/** How an address was found. */
export interface Evidence {
  /** An open list. See docs/json.md. */
  readonly method: string;
  readonly detail: string;
}

export interface Area {
  readonly address: string;
  /** Null if the first byte is not in the file. */
  readonly fileOffset: number | null;
  readonly size: number;
}

export interface HashedRange extends Area {
  readonly name: string;
  /** The address just past it. */
  readonly end: string;
  readonly foundBy: { readonly start: Evidence; readonly end: Evidence };
}

export interface FingerprintSlot extends Area {
  /** `text` holds hex digits, and `raw` the bytes themselves. */
  readonly kind: "text" | "raw";
  readonly foundBy: Evidence;
}

export interface MappedSegment extends Area {
  readonly name: string;
  /** Such as `r-x`. */
  readonly permissions: string;
  readonly relocations: number;
  /** Where the relocations lie, roughly: the whole percentages of the segment at which there is one. */
  readonly relocatedAt: readonly number[];
}

export interface Layout {
  readonly kind: "executable" | "library" | "object" | "debug";
  readonly bits: number;
  readonly byteOrder: "little" | "big";
  readonly signing: "none" | "ad-hoc" | "certificate" | "damaged";
  readonly segments: readonly MappedSegment[];
}

/** How much of the canister's code and constants lies in the hashed ranges. */
export interface Coverage {
  readonly coveredBytes: number;
  readonly totalBytes: number;
  /** Largest first. */
  readonly outside: readonly { readonly name: string; readonly kind: "code" | "constants"; readonly size: number }[];
}

/** A canister or a linked binary that was given as trusted. */
export interface TrustedFile {
  readonly path: string;
  readonly kind: "canister" | "binary";
  readonly sha256: string;
  /** Its whole-file HMAC-SHA1, as a `.sha1` file records it. */
  readonly hmac: string;
  /** The `.sha1` file beside it. It also matches if it records the plain SHA-1. */
  readonly record: { readonly path: string; readonly hmac: string; readonly matches: boolean } | null;
}

export interface ProvenanceDifference {
  /** The reference's own symbol, or else its section, and the distance from there. */
  readonly symbol: string;
  readonly offset: number;
  readonly section: string;
  /** In the examined image. Null if that part of the reference was not found. */
  readonly address: string | null;
  readonly fileOffset: number | null;
  readonly size: number;
  /** Whether the self-test covers it. */
  readonly hashed: boolean;
  /**
   * For `bytes`, `expected` and `actual` are the first 16 bytes in hex. For `reference`, they give the target of a
   * relocated field.
   */
  readonly kind: "bytes" | "reference";
  readonly expected: string;
  readonly actual: string;
}

/** A symbol that the module refers to but does not define, such as `memcpy`. */
export interface OutsideReference {
  readonly name: string;
  readonly leadsTo: string;
  readonly uses: number;
  /** Whether the examined file confirms that the reference leads to a symbol of this name. */
  readonly named: boolean;
}

export interface NotCompared {
  readonly name: string;
  readonly size: number;
  /** `dropped` by the linker as unused, `rebuilt` by it in another form, or `missing` though the module uses it. */
  readonly reason: "dropped" | "rebuilt" | "missing";
}

/** Whether the module is a trusted one. */
export interface Provenance {
  readonly status: "proved" | "differs" | "undetermined" | "no-reference";
  readonly reference: TrustedFile | null;
  /** Of a canister's loaded bytes, or of a linked binary's hashed bytes. */
  readonly comparedBytes: number;
  readonly totalBytes: number;
  readonly differenceCount: number;
  /** The first 100. */
  readonly differences: readonly ProvenanceDifference[];
  /** What could not be checked, and so prevents a proof. */
  readonly doubts: readonly string[];
  readonly outside: readonly OutsideReference[];
  readonly notCompared: readonly NotCompared[];
  /** What the proof assumes without checking. */
  readonly assumptions: readonly string[];
  /** The functions and constants that the linker moved out of the hashed ranges. Absent if there are none. */
  readonly moved?: readonly string[];
}

export type Outcome = "sealed" | "unchanged" | "planned" | "refused" | "absent";

/** What a module calls itself. */
export interface Identity {
  /** Such as `Go Cryptographic Module`. For a checked file, its own name. */
  readonly name: string;
  /** The module's own version, which may not be that of the library or toolchain around it. Null if it states none. */
  readonly version: string | null;
  /** A `checked-file`, such as GMP, is hashed by some module's self-test, but is not a module itself. */
  readonly kind: "module" | "checked-file";
}

/** Whether the module starts in FIPS mode, as far as the files show. */
export type FipsMode = "on" | "off" | "decided at run time";

/** A cryptographic library that is not a FIPS module. */
export interface OtherCrypto {
  /** The binary or jar that holds a copy of it. */
  readonly path: string;
  /** Such as `OpenSSL`. An open list. */
  readonly name: string;
  readonly version: string | null;
  /** What in the file shows it. */
  readonly evidence: string;
}

/** One module in one image, or an image that has none. */
export interface Result {
  /** As given. A member is `app.apk!lib/arm64-v8a/libcrypto.so`. */
  readonly path: string;
  /** An open list. */
  readonly format: "elf" | "macho" | "pe" | "ti-coff" | "raw" | "ihex" | "jar";
  readonly arch: string;
  /** Apple's finer name for the CPU, such as `armv7s`. Null for other formats. */
  readonly slice: string | null;
  readonly scheme: SchemeName | null;
  readonly status: Status;
  /** Such as `hmac-sha1`. */
  readonly algorithm: string | null;
  /** What the running module computes, in lower-case hex. */
  readonly computed: string | null;
  /** What it compares that with. */
  readonly embedded: string | null;
  readonly version: string | null;
  /** Absent without a module, and from the results of `embed` and of versions before 1.2. */
  readonly identity?: Identity;
  /** From `audit`, for a module. */
  readonly fipsMode?: FipsMode;
  /** What shows `fipsMode`, or what decides it. */
  readonly fipsModeReason?: string;
  /** Further facts that the scheme records, such as Go's build settings. */
  readonly details: Readonly<Record<string, string>>;
  readonly ranges: readonly HashedRange[];
  readonly slot: FingerprintSlot | null;
  readonly findings: readonly Finding[];
  /** Of the file or member at `path`. From `verify` and `inspect`. */
  readonly sha256?: string;
  /** Of the outermost file, for a member. */
  readonly containerSha256?: string;
  /** From `inspect`. */
  readonly layout?: Layout;
  /** With the `canister` option. */
  readonly coverage?: Coverage;
  /** With the `trust` option. */
  readonly provenance?: Provenance;
  /** For a running process. `computed` and `embedded` are then what is in its memory. */
  readonly process?: { readonly pid: number; readonly loadAddress: string; readonly fileDigest: string | null };
  /** From `embed`: what was done to the file, and the bytes that were (or would be) written for this module. */
  readonly seal?: {
    readonly outcome: Outcome;
    readonly edits: readonly {
      readonly what: string;
      readonly fileOffset: number;
      readonly size: number;
      /** If the bytes are written to a sidecar file, and not to the binary. */
      readonly path?: string;
    }[];
  };
}

/** A file that could not be examined. */
export interface Problem {
  readonly path: string;
  /** An `IncoreError` code. */
  readonly code: string;
  readonly message: string;
}

/** A package, an archive or a disk image that was detected but not unpacked. It may hold a module. */
export interface Unopened {
  readonly path: string;
  /** Such as `MSI`. An open list. */
  readonly format: string;
  /** A command that unpacks it, with the path quoted for this host's shell. */
  readonly command: string;
  /** The command has the word FILE for the path, since it is inside another file, or its name cannot be typed. */
  readonly needsFile: boolean;
}

export interface Summary {
  /** Files and members that were looked at. */
  readonly files: number;
  readonly notBinaries: number;
  readonly withoutModule: number;
  /** How many are in the report's `unopened`. */
  readonly unopened: number;
  /** Links, pipes and devices in a folder. */
  readonly skipped: number;
  readonly modules: number;
  /** Modules that match and have no error finding. */
  readonly passed: number;
  readonly problems: number;
}

export interface Report {
  readonly schemaVersion: 1;
  readonly tool: { readonly name: string; readonly version: string };
  /** At least one module was found, every module passed, and every file could be read (with `strict`, opened too). */
  readonly ok: boolean;
  readonly results: readonly Result[];
  readonly problems: readonly Problem[];
  /** Absent from the reports of version 1.0.0. */
  readonly unopened?: readonly Unopened[];
  /** The paths of sidecar files that no binary was checked against. Absent if there is none. */
  readonly unusedSidecars?: readonly string[];
  /** From `audit`. It lists known libraries, and cannot show that there is no other. */
  readonly otherCrypto?: readonly OtherCrypto[];
  readonly summary: Summary;
}

export interface Difference {
  /** Whether these bytes are hashed. */
  readonly inside: boolean;
  /** The name of a hashed range; or `slot` or `file` outside them. */
  readonly range: string;
  /** From the start of the range; or from the start of the file, outside the ranges. */
  readonly offset: number;
  readonly size: number;
  /** In the first file. Null if it is not loaded. */
  readonly address: string | null;
  readonly symbol: string | null;
  /** The first 16 bytes in each file, in hex. */
  readonly a: string;
  readonly b: string;
}

export interface Comparison {
  readonly arch: string;
  readonly scheme: SchemeName;
  /** Whether the two hash the same bytes. */
  readonly same: boolean;
  readonly computed: { readonly a: string; readonly b: string };
  readonly ranges: readonly { readonly name: string; readonly a: number; readonly b: number }[];
  readonly bytesInside: number;
  /** Null if the files are laid out differently, so that the rest cannot be compared byte by byte. */
  readonly bytesOutside: number | null;
  /** The first 100 inside the ranges, then the first 100 outside. */
  readonly differences: readonly Difference[];
  /** If the first file is a canister. */
  readonly provenance?: Provenance;
}

export interface Extract {
  /** The hash function of the HMAC: `sha1`, `sha256` or `sha512`. */
  readonly hash: string;
  readonly key: Uint8Array;
  /** The HMAC of the bytes, in lower-case hex. */
  readonly digest: string;
}

export interface Sealing {
  readonly outcome: Outcome;
  /** As the file is after the call. */
  readonly results: readonly Result[];
}
