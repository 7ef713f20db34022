// libgcrypt 1.10 and later, if it was built with its integrity test. It takes the HMAC-SHA256 of its own file. Release
// 1.10.0 keeps the digest in the section .rodata1, and later ones in an ELF note. A library that has the test but
// neither of these is undetermined. See docs/file-modules.md.

import { segmentExtent } from "../../formats/elf/file-parts.ts";
import type { Image } from "../../formats/image.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding } from "../api/findings.ts";
import { fileRange, patched, SHA256_SIZE, sealedInSection, sectionSlot } from "./file-recipe.ts";
import { chooseKey, holdsKeyString, STRING_KEYS } from "./keys.ts";
import { digestSection, KEY_STRINGS } from "./linux-packages.ts";
import {
  decidedAtRunTime,
  type FindOptions,
  type Module,
  type ModuleDescription,
  type Scheme,
  undetermined,
} from "./module.ts";
import { stringAround } from "./search.ts";

const ENTRY = "gcry_check_version";

export const LIBGCRYPT_NAME = Buffer.from("This is Libgcrypt ");

/** Every libgcrypt has `name`. Only one that keeps its digest in its own file has `test`. */
const PATTERNS = {
  name: LIBGCRYPT_NAME,
  test: Buffer.from("Libgcrypt error: integrity check failed"),
} as const;

/** The header is the same on every CPU: n_namesz 4, n_descsz 32, the type, and the name "FDO". The digest follows. */
const NOTE = {
  name: ".note.fdo.integrity",
  header: Buffer.from("0400000020000000cafe2a8e46444f00", "hex"),
  size: 48,
} as const;

export const libgcrypt: Scheme = {
  name: "libgcrypt",
  title: "Libgcrypt",
  modeAtStart: decidedAtRunTime("it follows the kernel's FIPS flag, /etc/gcrypt/fips_enabled and the program"),
  patterns: [...Object.values(PATTERNS), ...KEY_STRINGS],
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.format !== "elf" || image.kind === "object") return undefined;
  const isPresent = (pattern: Buffer) => options.patternMatches(pattern).length > 0;
  const note = image
    .unloadedNotes?.()
    .find(
      ({ offset, size }) => size === NOTE.size && image.source.peek(offset, NOTE.header.length).equals(NOTE.header),
    );
  // Other libraries have a .rodata1 too, so the section alone is not enough.
  const hasSection = digestSection(image) !== undefined && [PATTERNS.name, ...KEY_STRINGS].some(isPresent);
  const hasTest = isPresent(PATTERNS.test) && findSymbols(image, [ENTRY]).has(ENTRY);
  return note || hasSection || hasTest ? libgcryptModule(image, options, note?.offset) : undefined;
}

function libgcryptModule(image: Image, options: FindOptions, noteOffset: number | undefined): Module {
  const describe = () => describeLibrary(image, options);
  const { key, findings } = chooseKey(options.key, STRING_KEYS, (each) => holdsKeyString(image, options, each));
  const withKeyFindings = (module: Module) => ({ ...module, findings: [...module.findings, ...findings] });
  const section = digestSection(image);
  if (noteOffset === undefined && !section) {
    const noSlot = finding(
      "no-slot",
      `this libgcrypt has an integrity test, but neither ${NOTE.name} nor .rodata1 to hold its digest`,
      {
        remedy: "use the library as its own build made it, with its section table and that section",
      },
    );
    return { ...undetermined([noSlot], describe), verifyOnly: noSlot };
  }
  if (key && noteOffset !== undefined) return withKeyFindings(sealedInNote(image, noteOffset, key, describe));
  if (key && section) return withKeyFindings(sealedInSection(image, section, key, describe));
  return undetermined(findings, describe);
}

/**
 * The module hashes only what `strip` does not change: the file up to the end of its last segment, with zeros for the
 * ELF header's fields about the section table.
 */
function sealedInNote(image: Image, noteOffset: number, key: Buffer, describe: () => ModuleDescription): Module {
  const { end, sectionFields } = segmentExtent(image.source);
  const range = fileRange("file", 0, end, "file", "as far as the program headers reach");
  const zeros = sectionFields.map(({ offset, size }) => ({ offset, bytes: Buffer.alloc(size) }));
  return {
    ranges: [range],
    recipe: { algorithm: "sha256", key, parts: patched(range, zeros) },
    expected: { kind: "file-slot", slot: sectionSlot(NOTE.name, noteOffset + NOTE.header.length, SHA256_SIZE) },
    findings: [],
    describe,
  };
}

function describeLibrary(image: Image, options: FindOptions): ModuleDescription {
  const [address] = options.patternMatches(PATTERNS.name);
  const text = address === undefined ? "" : stringAround(image, address);
  return { version: /Libgcrypt \S+/.exec(text)?.[0] ?? "Libgcrypt" };
}
