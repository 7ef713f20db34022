// Microsoft's SymCrypt as a Linux library. docs/file-modules.md describes what it computes.

import { hex } from "../../formats/format-error.ts";
import type { Image, ImageSymbol, Relocation, Segment } from "../../formats/image.ts";
import { offsetOf, readMemory, readStoredWord, spanOf } from "../../formats/memory.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";
import { fileRange, type Patch, patched, SHA256_SIZE } from "./file-recipe.ts";
import { type FindOptions, type Module, rawSlot, type Scheme, symbolPlace, undetermined } from "./module.ts";
import { wholeString } from "./search.ts";

const NAMES = {
  key: "SymCryptVolatileFipsHmacKey",
  keyAddress: "SymCryptVolatileFipsHmacKeyRva",
  boundary: "SymCryptVolatileFipsBoundaryOffset",
  digest: "SymCryptVolatileFipsHmacDigest",
  entry: "SymCryptModuleInit",
} as const;

/** A 32-bit library has the low half. */
const PLACEHOLDER = 0x4badf00d8badf00dn;
const BACK_TO_ZERO = /^R_(X86_64_64|(X86_64|AARCH64|ARM)_(GLOB_DAT|JUMP_SLOT))$/;
const BACK_TO_ADDEND = /^R_(X86_64|AARCH64|ARM)_RELATIVE$/;
const VERSION = /^v1\d\d\.\d+\.\d+/;
const OWN_SEALER = "seal it with SymCrypt's own process_fips_module.py, which needs no target either";

type Symbols = ReadonlyMap<string, readonly ImageSymbol[]>;

/** It needs no signs, since even a stripped one exports its entry. */
export const symcrypt: Scheme = { name: "symcrypt", signs: [], find };

function find(image: Image, { scan }: FindOptions): Module | undefined {
  if (!scan || image.kind !== "library") return undefined;
  const symbols = findSymbols(image, Object.values(NAMES));
  return symbols.size > 0 ? symcryptModule(image, symbols) : undefined;
}

function symcryptModule(image: Image, symbols: Symbols): Module {
  const verifyOnly = finding("verify-only", "SymCrypt gets a new key with each seal", { remedy: OWN_SEALER });
  const describe = () => ({ version: ["SymCrypt", wholeString(image, ["v1"], VERSION)].join(" ").trim() });
  const found = readModule(image, symbols);
  return "code" in found ? { ...undetermined([found], describe), verifyOnly } : { ...found, verifyOnly, describe };
}

function readModule(image: Image, symbols: Symbols): Omit<Module, "describe"> | Finding {
  if (image.format !== "elf")
    return finding("unknown-rule", "SymCrypt has a check that is known only as an ELF library");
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
    return finding("never-sealed", "it was never sealed", { remedy: OWN_SEALER });
  }

  const segments = image.segments.map((segment) => cutAt(segment, Number(boundary)));
  if (segments.some(({ fileSize }) => fileSize < 0)) {
    return finding("bad-range", `a segment begins past the end of the module, at file offset ${hex(boundary)}`, {
      remedy: "restore the library from a good copy",
    });
  }
  const relocations = segments.flatMap(({ address, fileSize }) =>
    image.relocations.within(spanOf({ address, size: fileSize })),
  );
  const strange = relocations.find(({ type }) => !BACK_TO_ZERO.test(type) && !BACK_TO_ADDEND.test(type));
  if (strange)
    return finding("unknown-rule", `no known SymCrypt undoes the ${strange.type} at ${hex(strange.address)}`);

  const patches = relocations.flatMap((relocation) => undone(image, relocation));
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
      slot: rawSlot({ ...symbolPlace(digestSymbol), address: BigInt(slotOffset) }, SHA256_SIZE, () => false),
    },
    findings: [],
  };
}

function cutAt(segment: Segment, boundary: number): Segment {
  return { ...segment, fileSize: Math.min(segment.fileSize, boundary - segment.offset) };
}

/** What the module takes the word to have been, if the file holds something else. */
function undone(image: Image, { address, size, type, apply }: Relocation): Patch[] {
  const offset = offsetOf(image, address, size);
  const bytes = BACK_TO_ZERO.test(type) ? Buffer.alloc(size) : apply(0n);
  if (offset === undefined || !bytes || bytes.equals(image.source.read(offset, size))) return [];
  return [{ offset, bytes }];
}
