// Microsoft's SymCrypt as a Linux shared library. It copies its loaded segments up to a boundary, undoes the dynamic
// relocations in the copy, and takes the HMAC-SHA256 of that. The result is the file's bytes except in some relocated
// words, so the recipe is the file with those words patched. The key, the boundary and the digest are found by their
// symbols. Without them, or with a relocation that SymCrypt is not known to undo, the module is undetermined. See
// docs/file-modules.md.

import { hex } from "../../formats/format-error.ts";
import type { Image, Relocation, Segment } from "../../formats/image.ts";
import { offsetOf, readMemory, readStoredWord, spanOf } from "../../formats/memory.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding, plural } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";
import { type FilePatch, fileRange, patched, SHA256_SIZE } from "./file-recipe.ts";
import { type FindOptions, foundBySymbol, type Module, rawSlot, type Scheme, undetermined } from "./module.ts";
import { type DefinitionsByName, longestString } from "./search.ts";

const NAMES = {
  key: "SymCryptVolatileFipsHmacKey",
  keyAddress: "SymCryptVolatileFipsHmacKeyRva",
  boundary: "SymCryptVolatileFipsBoundaryOffset",
  digest: "SymCryptVolatileFipsHmacDigest",
  entry: "SymCryptModuleInit",
} as const;

/** What the boundary holds until the library is sealed. A 32-bit library has the low half. */
const PLACEHOLDER = 0x4badf00d8badf00dn;
/** The relocation types whose words the module resets to zero, and those that it resets to the addend. */
const BACK_TO_ZERO = /^R_(X86_64_64|(X86_64|AARCH64|ARM)_(GLOB_DAT|JUMP_SLOT))$/;
const BACK_TO_ADDEND = /^R_(X86_64|AARCH64|ARM)_RELATIVE$/;
const VERSION = /^v1\d\d\.\d+\.\d+/;
const OWN_SEALER = "seal it with SymCrypt's own process_fips_module.py, which needs no target either";

/** It needs no patterns, since even a stripped library exports SymCryptModuleInit. */
export const symcrypt: Scheme = {
  name: "symcrypt",
  title: "SymCrypt",
  modeAtStart: { mode: "on", reason: "a build that has the integrity test runs its self-tests when it is loaded" },
  patterns: [],
  find,
};

function find(image: Image, { scan }: FindOptions): Module | undefined {
  if (!scan || image.kind !== "library") return undefined;
  const symbols = findSymbols(image, Object.values(NAMES));
  return symbols.size > 0 ? symcryptModule(image, symbols) : undefined;
}

function symcryptModule(image: Image, symbols: DefinitionsByName): Module {
  const verifyOnly = finding("verify-only", "SymCrypt gets a new key with each seal", { remedy: OWN_SEALER });
  const describe = () => ({ version: ["SymCrypt", longestString(image, ["v1"], VERSION)].join(" ").trim() });
  const found = readModule(image, symbols);
  return "code" in found ? { ...undetermined([found], describe), verifyOnly } : { ...found, verifyOnly, describe };
}

function readModule(image: Image, symbols: DefinitionsByName): Omit<Module, "describe"> | Finding {
  if (image.format !== "elf")
    return finding("unknown-rule", "this tool knows SymCrypt's integrity test only in ELF libraries");
  const [keySymbol, boundarySymbol, digestSymbol] = [NAMES.key, NAMES.boundary, NAMES.digest].map(
    (name) => symbols.get(name)?.[0],
  );
  const key = keySymbol && readMemory(image, keySymbol.address, SHA256_SIZE);
  const boundary = boundarySymbol && readStoredWord(image, boundarySymbol.address, image.pointerSize);
  const slotOffset = digestSymbol && offsetOf(image, digestSymbol.address, SHA256_SIZE);
  if (!key || boundary === undefined || !digestSymbol || slotOffset === undefined) {
    return finding("missing-marker", "it is SymCrypt, but without the symbols that begin SymCryptVolatileFips", {
      remedy: "use the library as it was released, which keeps them; a build without the check has none",
    });
  }
  if (boundary === BigInt.asUintN(8 * image.pointerSize, PLACEHOLDER)) {
    const unsealed = finding("never-sealed", "it was never sealed", { remedy: OWN_SEALER });
    return packedRelocations(relocationsBeforeData(image)) ?? unsealed;
  }

  const segments = image.segments.map((segment) => cutAt(segment, Number(boundary)));
  if (segments.some(({ fileSize }) => fileSize < 0)) {
    return finding("bad-range", `a segment begins past the end of the module, at file offset ${hex(boundary)}`, {
      remedy: "restore the library from a good copy",
    });
  }
  const relocations = relocationsOf(image, segments);
  const packed = packedRelocations(relocations);
  if (packed) return packed;
  const unsupported = relocations.find(({ type }) => !BACK_TO_ZERO.test(type) && !BACK_TO_ADDEND.test(type));
  if (unsupported)
    return finding(
      "unknown-rule",
      `the hashed bytes have a relocation that no known SymCrypt handles: ${unsupported.type} at ${hex(unsupported.address)}`,
    );

  const patches = relocations.flatMap((relocation) => unrelocatedWord(image, relocation));
  const ranges = segments
    .filter(({ fileSize }) => fileSize > 0)
    .map(({ name, offset, fileSize }) =>
      fileRange(name, offset, fileSize, "file", `a segment, up to ${NAMES.boundary}`),
    );
  return {
    ranges,
    recipe: { algorithm: "sha256", key, parts: ranges.flatMap((range) => patched(range, patches)) },
    expected: {
      kind: "file-slot",
      slot: rawSlot({ ...foundBySymbol(digestSymbol), address: BigInt(slotOffset) }, SHA256_SIZE, () => false),
    },
    findings: [],
  };
}

/** The check reads only plain tables, so a word with a packed relocation keeps the load address in it. */
function packedRelocations(hashed: readonly Relocation[]): Finding | undefined {
  const packed = hashed.filter(({ isPacked }) => isPacked);
  const [first] = packed;
  if (!first) return undefined;
  const what = `${plural(packed.length, "packed relocation")}, the first at ${hex(first.address)}`;
  return finding("relocation-in-range", `the hashed bytes have ${what}, which SymCrypt's check cannot undo`, {
    remedy:
      "link with -Wl,-z,nopack-relative-relocs (lld: without -z pack-relative-relocs or --pack-dyn-relocs), and then seal it",
  });
}

/** The relocations in what will be hashed, for a library whose boundary is not yet set. Its sealer sets it at .data. */
function relocationsBeforeData(image: Image): Relocation[] {
  const data = image.sections.find(({ name }) => name === ".data");
  const boundary = data && offsetOf(image, data.address);
  return boundary === undefined
    ? []
    : relocationsOf(
        image,
        image.segments.map((segment) => cutAt(segment, boundary)),
      );
}

function relocationsOf(image: Image, segments: readonly Segment[]): Relocation[] {
  return segments.flatMap(({ address, fileSize }) =>
    image.relocations.within(spanOf({ address, size: Math.max(fileSize, 0) })),
  );
}

function cutAt(segment: Segment, boundary: number): Segment {
  return { ...segment, fileSize: Math.min(segment.fileSize, boundary - segment.offset) };
}

/** A patch with the value that the module resets the word to, unless the file already holds that value. */
function unrelocatedWord(image: Image, { address, size, type, apply }: Relocation): FilePatch[] {
  const offset = offsetOf(image, address, size);
  const bytes = BACK_TO_ZERO.test(type) ? Buffer.alloc(size) : apply(0n);
  if (offset === undefined || !bytes || bytes.equals(image.source.read(offset, size))) return [];
  return [{ offset, bytes }];
}
