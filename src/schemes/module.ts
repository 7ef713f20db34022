// The interface between the schemes and the rest of the tool.
//
// A FIPS module checks its own integrity when it starts: it computes an HMAC of some of its bytes, the fingerprint, and
// compares that with a value that was stored at build time. A `Scheme` knows how one family of modules does this, such
// as OpenSSL's or wolfCrypt's. Given an image (a linked binary), it returns a `Module`, which says:
// - which address ranges the module protects (`ranges`);
// - exactly what it hashes, and with which key (`recipe`);
// - where it keeps the value to compare with (`expected`). That is a slot, a few bytes reserved in the file itself, or
//   a sidecar, a second file. To seal a module is to write the fingerprint there.
//
// The code that verifies and seals works from a `Module`, and need not know which scheme made it. A problem with a
// module is not thrown, but returned as a `Finding`.
import { attempt } from "../../formats/format-error.ts";
import type { Image, ImageSymbol, Span, SymbolOrigin } from "../../formats/image.ts";
import { wordBytes } from "../../formats/layout.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { Finding, FipsMode, Identity, SchemeName } from "../api/result.ts";
import type { WantedNames } from "../walk/tree/catalog.ts";
import type { FileInTree, TreePath } from "../walk/tree/file-tree.ts";
import type { PatternMatches } from "./pattern-matches.ts";

/** Some modules hash each range's length before the range, as an integer of this many bytes. */
export const LENGTH_SIZE = 8;

/**
 * How an address was found. Reports show it. Besides the kinds of symbol table:
 * - `accessor`: a function that returns a bound, such as FIPS_text_start(), was evaluated.
 * - `pattern`: known bytes lie there.
 * - `section`: it follows from a section header.
 * - `code`: the module's own instructions use it.
 * - `digest`: with this address, the computed digest equals a stored one.
 * - `record`: Go's `go:fipsinfo` structure holds it.
 * - `file`: it follows from the file's layout.
 */
export type DiscoveryMethod = SymbolOrigin | "accessor" | "pattern" | "section" | "code" | "digest" | "record" | "file";

/** An address, and how it was found. */
export interface FoundAddress {
  readonly address: bigint;
  readonly method: DiscoveryMethod;
  /** The evidence in words, such as the name of a symbol. */
  readonly detail: string;
}

/** A run of addresses that the module protects. `end` is exclusive. */
export interface Range {
  readonly name: string;
  readonly start: FoundAddress;
  readonly end: FoundAddress;
  /** The module is designed to work with this range writable, or execute-only, so that is not reported. */
  readonly allows?: "writable" | "execute-only";
  readonly whenEmpty?: EmptyRangeDiagnosis;
}

/**
 * What to report if a range is empty. A member that is left out gets the default wording, which says that the linker
 * folded the two bounds into one and that the self-test still passes.
 */
export interface EmptyRangeDiagnosis {
  readonly cause?: string;
  readonly effect?: string;
  readonly remedy?: string;
}

export type Algorithm = "sha1" | "sha256" | "sha384" | "sha512";

/** What a module hashes: `parts`, in order. A part is literal bytes, or a span of the image's memory. */
export interface Recipe {
  readonly algorithm: Algorithm;
  /** The key of the HMAC. A module that checks a signature takes a plain hash, and has none. */
  readonly key?: Buffer;
  readonly parts: readonly (Buffer | Span)[];
}

export type ReadMemory = (address: bigint, size: number) => Buffer | undefined;

/** Bytes that sealing puts at an address. */
export interface MemoryWrite {
  readonly what: string;
  readonly address: bigint;
  readonly bytes: Buffer;
}

/** The bytes in the file that are reserved for the fingerprint. */
export interface Slot extends FoundAddress {
  /** Whether it holds the digest as hex digits or as bytes. */
  readonly kind: "text" | "raw";
  readonly size: number;
  /** Why writing here may be wrong, as when the address is only inferred. Sealing then takes `--force`. */
  readonly sealBlocker?: Finding | undefined;
  /** Why the self-test may fail even though the slot holds the right digest. It is reported with a match. */
  readonly warningOnMatch?: Finding | undefined;
  /** What the program does if it is run unsealed, where that is not simply to fail its self-test. */
  readonly whileUnsealed?: string;
  /**
   * The value that the module compares its digest with, or undefined if it was never sealed. `started` says that
   * `memory` is that of a process whose constructors have run.
   */
  read(memory: ReadMemory, started?: boolean): Buffer | undefined;
  /** The writes after which `read` gives `digest`. */
  write(digest: Buffer): readonly MemoryWrite[];
}

/** A second file that holds a module's expected value, such as `fipsmodule.cnf` or a `.hmac` file. */
export interface Sidecar {
  readonly path: string;
  /** The value that it holds. Undefined if it was never sealed. */
  readonly embedded: Buffer | undefined;
  /** Present if `embedded` is a signature, which cannot be compared with the digest: whether it verifies. */
  readonly isValidSignature?: boolean;
  /** Present if this tool can seal it. `rewrite` gives its new contents, or why not. `caveat` is shown to the user. */
  readonly writer?: { rewrite(digest: Buffer): Buffer | Finding; readonly caveat: Finding };
}

/**
 * Where the self-test finds the value that it compares its digest with.
 *
 * This also tells what the module hashes. With `file-slot`, `sidecar` and `sidecar-missing` it reads its own file, so
 * the addresses of its ranges, recipe and slot are file offsets. With the others it reads its memory.
 */
export type ExpectedValue =
  | { readonly kind: "memory-slot" | "file-slot"; readonly slot: Slot }
  | { readonly kind: "sidecar"; readonly sidecar: Sidecar }
  /** The value belongs in a sidecar file, but there is none that can be used. */
  | { readonly kind: "sidecar-missing" }
  /** The file was linked without a slot, so it cannot be sealed. */
  | { readonly kind: "no-slot" }
  /** There may be a slot, but it cannot be located. */
  | { readonly kind: "not-found" };

export interface ModeAtStart {
  readonly mode: FipsMode;
  readonly reason: string;
}

export interface ModuleDescription {
  /** The text of `Result.version`. */
  readonly version: string | undefined;
  /** Where it differs from the default: the scheme's `title` as the name, and the first number in `version`. */
  readonly identity?: Partial<Identity>;
  readonly details?: Readonly<Record<string, string>>;
}

/**
 * A wrong way to hash a module that another tool is known to use. If it gives the embedded value, the file is a bad
 * build and was not tampered with, and `finding` says so.
 */
export interface WrongRecipe {
  readonly recipe: Recipe;
  readonly finding: Finding;
}

export interface Module {
  readonly ranges: readonly Range[];
  /** Undefined if the bounds cannot be established. A finding then says why. */
  readonly recipe: Recipe | undefined;
  readonly expected: ExpectedValue;
  /** Other files can make it fail, though its value is in none of them. */
  readonly readsOtherFiles?: boolean;
  /** The sidecar files that belong to it, as reports show them, besides the one in `expected`. */
  readonly sidecarPaths?: readonly string[];
  /** For a module whose files show whether it starts in FIPS mode. */
  modeAtStart?(): ModeAtStart;
  /** Present if this tool never seals this module, and says why. */
  readonly verifyOnly?: Finding | undefined;
  readonly findings: readonly Finding[];
  /** For `embed --sidecar`: the files that make its self-test pass, or why they cannot be made. */
  sidecarWrites?(): readonly SidecarWrite[] | Finding;
  /** By finding code: an effect or a remedy to show instead of the general one, where that does not fit this module. */
  readonly advice?: Readonly<Record<string, Partial<Pick<Finding, "effect" | "remedy">>>>;
  /**
   * The addresses of a few of the module's symbols, by name, known even if the file is stripped. They anchor the
   * comparison with a canister.
   */
  readonly knownSymbols?: ReadonlyMap<string, bigint>;
  /**
   * A module's rule is what it hashes and how. A vendor's fork may keep the usual symbols and change the rule. This
   * returns a finding if the module shows that it does not follow `recipe`, and the verdict is then `undetermined`.
   * `embedded` is undefined if it was never sealed.
   */
  otherRule?(computed: Buffer, embedded: Buffer | undefined): Finding | undefined;
  /** Findings that do not affect sealing. They are costly, since code must be traced, and so are computed on demand. */
  notes?(): readonly Finding[];
  knownWrongRecipes?(): readonly WrongRecipe[];
  /** May search the file, so it is called only for reports. */
  describe(): ModuleDescription;
}

export interface FindOptions {
  /** Whether to search all of the image's memory when no symbol names the module. */
  readonly scan: boolean;
  readonly patternMatches: PatternMatches;
  /** The load bias: how far above its link-time addresses the image is loaded. */
  readonly loadBias: bigint;
  /** The value of `--hash`, for a module whose file does not show which hash function it uses. */
  readonly hash: "sha256" | "sha512" | undefined;
  /** The value of `--key`, for a module whose build may choose the key. */
  readonly key: Buffer | undefined;
  /** The whole file or archive member. In a universal Mach-O file the image is only one slice of it. */
  readonly file: ByteSource;
  /** Where the file lies, and the files around it. */
  readonly place: TreePath;
  /**
   * Files of such a name that came with the binary, but are not in its tree: named as further inputs, or in another
   * archive of the same outer file.
   */
  elsewhere(pattern: RegExp): readonly TreePath[];
  /** The file that was named with `--config`. */
  readonly config: FileInTree | undefined;
  /** The value of `--module-mac`. */
  readonly moduleMac: Buffer | undefined;
  /** The module is examined in order to be sealed. */
  readonly isSealing: boolean;
  /** The user says that the binary is checked against a sidecar file, though it may show no sign of that. */
  readonly needsSidecar: boolean;
}

/**
 * What tells a binary's sidecar files from another's. It is kept for each binary of an archive, so it holds no bytes.
 */
export interface BinaryFacts {
  readonly soname: string | undefined;
  readonly isProgram: boolean;
  readonly pointerSize: number;
}

/** For a scheme whose self-test reads other files. See `WantedNames` for what a scan does with the names. */
export interface SidecarRule extends WantedNames {
  /** Whether a sidecar file in the tree speaks of the binary at `place`. That alone may make it a module. */
  mayApply?(place: TreePath, facts: BinaryFacts): boolean;
  /**
   * Whether the file holds some binary's expected value, so that it is worth naming if no binary is checked against it.
   */
  holdsValue(name: string, bytes: Buffer): boolean;
}

/** New contents for a file in the binary's tree. */
export interface SidecarWrite {
  readonly path: string;
  readonly bytes: Buffer;
}

export interface Scheme {
  readonly name: SchemeName;
  /** The name of its modules in reports. */
  readonly title: string;
  /** Whether its modules start in FIPS mode, unless `Module.modeAtStart` says otherwise. */
  readonly modeAtStart: ModeAtStart;
  /**
   * For a module that is built as a canister, one relocatable object that holds all of it: the symbols at its start and
   * at its end, and that of its raw slot.
   */
  readonly canister?: { readonly first: string; readonly last: string; readonly slot: string };
  /**
   * Byte strings, each of at least 7 bytes, by which the module is recognised in a stripped file. The patterns of all
   * schemes are searched for in one pass.
   */
  readonly patterns: readonly Buffer[];
  readonly sidecars?: SidecarRule;
  /** A scheme that would mistake this module for its own. Its result is dropped if this scheme finds a module. */
  readonly supersedes?: SchemeName;
  /** Undefined if the image holds no module of this kind. */
  find(image: Image, options: FindOptions): Module | undefined;
  /** For raw firmware, which does not record its load address: that address, if the module's code reveals it. */
  baseOf?(image: Image, patternMatches: PatternMatches): bigint | undefined;
}

export function binaryFacts(image: Image): BinaryFacts {
  const { kind, pointerSize } = image;
  return { soname: attempt(() => image.linkage()?.soname()), isProgram: kind === "executable", pointerSize };
}

/** For a module that a program, or the system around it, switches on. */
export function decidedAtRunTime(reason: string): ModeAtStart {
  return { mode: "decided at run time", reason };
}

export function hashesFile({ expected: { kind } }: Module): boolean {
  return kind === "file-slot" || kind === "sidecar" || kind === "sidecar-missing";
}

export function usesSidecar({ expected: { kind } }: Module): boolean {
  return kind === "sidecar" || kind === "sidecar-missing";
}

export function slotOf(module: Module | undefined): Slot | undefined {
  return module && "slot" in module.expected ? module.expected.slot : undefined;
}

export function sidecarOf(module: Module | undefined): Sidecar | undefined {
  return module?.expected.kind === "sidecar" ? module.expected.sidecar : undefined;
}

export function rangeSpan(range: Range): Span {
  return { start: range.start.address, end: range.end.address };
}

export function hashedSpans(recipe: Recipe): Span[] {
  return recipe.parts.filter((part): part is Span => !Buffer.isBuffer(part));
}

export function foundBySymbol(symbol: ImageSymbol): FoundAddress {
  return { address: symbol.address, method: symbol.origin, detail: symbol.name };
}

/** A module that is there, though what it hashes cannot be established. */
export function undetermined(findings: readonly Finding[], describe: () => ModuleDescription): Module {
  return { ranges: [], recipe: undefined, expected: { kind: "not-found" }, findings, describe };
}

/** A slot that holds the digest's own bytes. Unless `isBlank` says otherwise, it is all zero until it is sealed. */
export function rawSlot(
  place: FoundAddress,
  size: number,
  isBlank = (bytes: Buffer) => bytes.every((byte) => byte === 0),
): Slot {
  return {
    ...place,
    kind: "raw",
    size,
    read(memory) {
      const bytes = memory(place.address, size);
      return bytes && !isBlank(bytes) ? bytes : undefined;
    },
    write: (bytes) => [{ what: "fingerprint", address: place.address, bytes }],
  };
}

/** Recipe parts in which each span is preceded by its length. */
export function lengthPrefixed(spans: readonly Span[], byteOrder: "little-endian" | "big-endian"): (Buffer | Span)[] {
  const encoding = { littleEndian: byteOrder === "little-endian", pointerSize: LENGTH_SIZE };
  return spans.flatMap((span) => [wordBytes(span.end - span.start, LENGTH_SIZE, encoding), span]);
}
