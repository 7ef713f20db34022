// `fips140.ko`, the FIPS module of Android's Linux kernel. It is a relocatable ELF file. When it is loaded it undoes
// its own relocations in a copy of its code and constants, and takes the HMAC-SHA256 of that. So the bytes that it
// hashes are those of the file. See docs/file-modules.md.
import type { Image, ImageSymbol } from "../../formats/image.ts";
import { offsetOf } from "../../formats/memory.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding } from "../api/findings.ts";
import { SHA256_SIZE } from "./file-recipe.ts";
import { foundBySymbol, type Module, rangeSpan, rawSlot, type Scheme, undetermined } from "./module.ts";
import { stringAt } from "./search.ts";
import { duplicateSymbols, missingMarker } from "./shared-findings.ts";

const NAMES = {
  textStart: "__fips140_text_start",
  textEnd: "__fips140_text_end",
  dataStart: "__fips140_rodata_start",
  dataEnd: "__fips140_rodata_end",
  key: "fips140_integ_hmac_key",
  digest: "fips140_integ_hmac_digest",
} as const;
/** The objects from which the module is linked have some of the symbols too, but not this section. */
const MODULE_SECTION = ".gnu.linkonce.this_module";
const MAX_MODINFO_SIZE = 64 * 1024;

export const androidKernel: Scheme = {
  name: "android-kernel",
  title: "Android Kernel Cryptographic Module",
  modeAtStart: { mode: "on", reason: "it has no other mode once the kernel has loaded it" },
  patterns: [],
  find,
};

function find(image: Image): Module | undefined {
  if (image.format !== "elf" || image.kind !== "object") return undefined;
  const symbols = findSymbols(image, Object.values(NAMES));
  const missing = Object.values(NAMES).filter((name) => !symbols.has(name));
  const isKernelModule = () => image.sections.some(({ name }) => name === MODULE_SECTION);
  if (symbols.size === 0 || (missing.length > 0 && !isKernelModule())) return undefined;

  const describe = () => ({ version: undefined, details: moduleInfo(image) });
  const verifyOnly = finding("verify-only", "the kernel's build seals it, and also records its relocations in it");
  const duplicates = duplicateSymbols(symbols);
  const [textStart, textEnd, dataStart, dataEnd, key, digest] = Object.values(NAMES).map(
    (name) => symbols.get(name)?.[0],
  );
  if (!textStart || !textEnd || !dataStart || !dataEnd || !key || !digest || duplicates.length > 0) {
    return { ...undetermined(duplicates.length > 0 ? duplicates : [missingMarker(...missing)], describe), verifyOnly };
  }
  const ranges = [inFile(image, "text", textStart, textEnd), inFile(image, "rodata", dataStart, dataEnd)];
  const digestOffset = offsetOf(image, digest.address, SHA256_SIZE);
  if (!ranges.every((range) => range !== undefined) || digestOffset === undefined) {
    const apart = finding("bad-range", "the bounds of a range, or the digest, are not within one section of the file", {
      remedy: "use the module as the kernel's build made it",
    });
    return { ...undetermined([apart], describe), verifyOnly };
  }
  const place = { ...foundBySymbol(digest), address: BigInt(digestOffset) };
  return {
    ranges,
    recipe: {
      algorithm: "sha256",
      key: Buffer.from(stringAt(image, key.address), "latin1"),
      parts: ranges.map(rangeSpan),
    },
    expected: { kind: "file-slot", slot: rawSlot(place, SHA256_SIZE) },
    findings: [],
    verifyOnly,
    describe,
  };
}

/** The range between two symbols, as file offsets. */
function inFile(image: Image, name: string, start: ImageSymbol, end: ImageSymbol) {
  const size = Number(end.address - start.address);
  const offset = size < 0 ? undefined : offsetOf(image, start.address, size);
  if (offset === undefined) return undefined;
  const at = (symbol: ImageSymbol, place: number) => ({ ...foundBySymbol(symbol), address: BigInt(place) });
  return { name, start: at(start, offset), end: at(end, offset + size) };
}

/** The module states no version of its own. `.modinfo` gives its name, and the kernel that it was built for. */
function moduleInfo(image: Image): Record<string, string> {
  const section = image.sectionInFile?.(".modinfo");
  const text = section ? image.source.peek(section.offset, Math.min(section.size, MAX_MODINFO_SIZE)) : "";
  const fields = String(text).matchAll(/(?:^|\0)(name|vermagic)=([ -~]*)/g);
  return Object.fromEntries(Array.from(fields, ([, name, value]) => [name, value]));
}
