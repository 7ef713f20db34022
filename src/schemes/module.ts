// What a scheme tells the rest of the tool. Nothing outside schemes/ knows one kind of module from another.
import type { Image, ImageSymbol, Span, SymbolOrigin } from "../../formats/image.ts";
import { wordBytes } from "../../formats/layout.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { Finding, SchemeName } from "../api/result.ts";
import type { Neighbour } from "../walk/neighbours.ts";
import type { Sightings } from "./sightings.ts";

/** The bytes of the length that some modules hash before each range. */
export const LENGTH_SIZE = 8;

export type Method = SymbolOrigin | "accessor" | "pattern" | "section" | "code" | "digest" | "record" | "file";

/** An address, and how it was found. */
export interface Place {
  readonly address: bigint;
  readonly method: Method;
  readonly detail: string;
}

export interface Range {
  readonly name: string;
  readonly start: Place;
  readonly end: Place;
  /** The module is made to work with this range writable, or execute-only. */
  readonly allows?: "writable" | "execute-only";
  readonly emptiness?: Emptiness;
}

/** Why a range is empty and what follows, where that is not code folding and a self-test that passes. */
export interface Emptiness {
  readonly cause?: string;
  readonly effect?: string;
  readonly remedy?: string;
}

export type Algorithm = "sha1" | "sha256" | "sha384" | "sha512";

/** An HMAC over literal bytes and spans of memory, in order. */
export interface Recipe {
  readonly algorithm: Algorithm;
  readonly key: Buffer;
  readonly parts: readonly (Buffer | Span)[];
}

export type ReadMemory = (address: bigint, size: number) => Buffer | undefined;

/** Bytes that sealing puts at an address. */
export interface MemoryWrite {
  readonly what: string;
  readonly address: bigint;
  readonly bytes: Buffer;
}

export interface Slot extends Place {
  readonly kind: "text" | "raw";
  readonly size: number;
  /** If the slot is only inferred: why it is not written without `force`. */
  readonly doubt?: Finding;
  /** What is still in doubt when the slot holds the digest. */
  readonly caveat?: Finding;
  /** What a run does while the slot was never sealed, if the self-test does not simply fail. */
  readonly whileUnsealed?: string;
  /** What the module compares its digest with. Undefined if it was never sealed. `started`: constructors have run. */
  read(memory: ReadMemory, started?: boolean): Buffer | undefined;
  /** The memory to write, so that `read` gives `digest`. */
  write(digest: Buffer): readonly MemoryWrite[];
}

/** A second file that holds a module's expected value, such as `fipsmodule.cnf` or a `.hmac` file. */
export interface Sidecar {
  readonly path: string;
  /** Undefined if it was never sealed. */
  readonly embedded: Buffer | undefined;
  /** For one that can be sealed: its bytes once it holds `digest`, and what the user must know of that. */
  readonly writer?: { rewrite(digest: Buffer): Buffer; readonly caveat: Finding };
}

/**
 * Where the self-test finds the value that it compares its digest with.
 *
 * This also tells what the module hashes. With `file-slot`, `sidecar` and `sidecar-missing` it reads its own file, so the
 * addresses of its ranges, recipe and slot are file offsets. With the others it reads its memory.
 */
export type Expected =
  | { readonly kind: "memory-slot" | "file-slot"; readonly slot: Slot }
  | { readonly kind: "sidecar"; readonly sidecar: Sidecar }
  /** The value belongs in a sidecar file, but there is none that can be used. */
  | { readonly kind: "sidecar-missing" }
  /** The file was linked without a slot, so it cannot be sealed. */
  | { readonly kind: "no-slot" }
  /** There may be a slot, but it cannot be located. */
  | { readonly kind: "not-found" };

export interface Description {
  readonly version: string | undefined;
  readonly details?: Readonly<Record<string, string>>;
}

/** A wrong way to hash a module that another tool is known to use, and what to say if it gives the embedded value. */
export interface Mistake {
  readonly recipe: Recipe;
  readonly finding: Finding;
}

export interface Module {
  readonly ranges: readonly Range[];
  /** Undefined if the bounds cannot be established. A finding then says why. */
  readonly recipe: Recipe | undefined;
  readonly expected: Expected;
  /** Why it is not for this tool to seal, whatever state it is in. */
  readonly verifyOnly?: Finding | undefined;
  readonly findings: readonly Finding[];
  /** What to say in place of a shared finding's own effect or remedy, where that does not fit this module. */
  readonly advice?: Readonly<Record<string, Partial<Pick<Finding, "effect" | "remedy">>>>;
  /** Where some of the module's symbols are, even if their names were stripped. */
  readonly landmarks?: ReadonlyMap<string, bigint>;
  /** A finding, if the module visibly does not check itself by `recipe`. No verdict then holds. */
  otherRule?(computed: Buffer, embedded: Buffer | undefined): Finding | undefined;
  /** Findings that do not affect sealing. They take a walk of the code, so they are asked for only with a verdict. */
  notes?(): readonly Finding[];
  mistakes?(): readonly Mistake[];
  /** May search the file, so it is called only for reports. */
  describe(): Description;
}

export interface FindOptions {
  /** Whether to search all of the image's memory when no symbol names the module. */
  readonly scan: boolean;
  readonly sightings: Sightings;
  /** How far above its base the image is loaded. */
  readonly bias: bigint;
  /** The user's word on the hash function, for a module that does not show it. */
  readonly hash: "sha256" | "sha512" | undefined;
  /** The user's word on the key, for a module whose build may choose it. */
  readonly key: Buffer | undefined;
  /** All of the file or member, of which the image may be a slice. */
  readonly file: ByteSource;
  readonly path: string;
  /** The files around it that have the name of some scheme's companions. */
  readonly neighbours: readonly Neighbour[];
  /** The companion that the user named. */
  readonly config: Neighbour | undefined;
}

/** How a scheme's companions are found. */
export interface CompanionRule {
  isNamed(name: string): boolean;
  /** Beside a binary, the folders to look in. */
  readonly folders?: readonly string[];
  /** Whether they make a module of a binary that shows none. */
  claim?(path: string, soname: string | undefined, neighbours: readonly Neighbour[]): boolean;
}

export interface Scheme {
  readonly name: SchemeName;
  /** If the module is built as a canister: a symbol at its start, one at its end, and that of its raw slot. */
  readonly canister?: { readonly first: string; readonly last: string; readonly slot: string };
  /** Bytes by which the module is known without its symbols, of at least 7 each. All schemes' are found in one pass. */
  readonly signs: readonly Buffer[];
  readonly companions?: CompanionRule;
  /** Another scheme that takes this module for its own. */
  readonly supersedes?: SchemeName;
  find(image: Image, options: FindOptions): Module | undefined;
  /** The address of an image that does not record its own, if the module in it shows that. */
  baseOf?(image: Image, sightings: Sightings): bigint | undefined;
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

export function symbolPlace(symbol: ImageSymbol): Place {
  return { address: symbol.address, method: symbol.origin, detail: symbol.name };
}

/** A module that is there, though what it hashes cannot be established. */
export function undetermined(findings: readonly Finding[], describe: () => Description): Module {
  return { ranges: [], recipe: undefined, expected: { kind: "not-found" }, findings, describe };
}

/** A slot that holds the digest's own bytes. */
export function rawSlot(place: Place, size: number, isBlank: (bytes: Buffer) => boolean): Slot {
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

/** Each span after its length, as 8 bytes. */
export function lengthPrefixed(spans: readonly Span[], byteOrder: "little-endian" | "big-endian"): (Buffer | Span)[] {
  const encoding = { littleEndian: byteOrder === "little-endian", pointerSize: LENGTH_SIZE };
  return spans.flatMap((span) => [wordBytes(span.end - span.start, LENGTH_SIZE, encoding), span]);
}
