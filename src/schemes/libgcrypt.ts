// libgcrypt 1.10 and later, if built with its check. docs/file-modules.md describes what it computes.

import { segmentExtent } from "../../formats/elf/file-parts.ts";
import type { Image } from "../../formats/image.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding } from "../api/findings.ts";
import { fileRange, patched, SHA256_SIZE, sealedInSection, sectionSlot } from "./file-recipe.ts";
import { chooseKey, holdsKeyString, STRING_KEYS } from "./keys.ts";
import { digestSection, KEY_STRINGS } from "./linux-packages.ts";
import { type Description, type FindOptions, type Module, type Scheme, undetermined } from "./module.ts";
import { stringAround } from "./search.ts";

const ENTRY = "gcry_check_version";

/** Every libgcrypt has the first. Only one that keeps its digest in itself has the second. */
const SIGNS = {
  name: Buffer.from("This is Libgcrypt "),
  test: Buffer.from("Libgcrypt error: integrity check failed"),
} as const;

/** The note's header is these bytes on every CPU. The digest follows. */
const NOTE = {
  name: ".note.fdo.integrity",
  header: Buffer.from("0400000020000000cafe2a8e46444f00", "hex"),
  size: 48,
} as const;

export const libgcrypt: Scheme = {
  name: "libgcrypt",
  signs: [...Object.values(SIGNS), ...KEY_STRINGS],
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.format !== "elf" || image.kind === "object") return undefined;
  const isSeen = (sign: Buffer) => options.sightings(sign).length > 0;
  const note = image
    .unloadedNotes?.()
    .find(
      ({ offset, size }) => size === NOTE.size && image.source.peek(offset, NOTE.header.length).equals(NOTE.header),
    );
  // Other libraries have a section of that name too.
  const hasSection = digestSection(image) !== undefined && [SIGNS.name, ...KEY_STRINGS].some(isSeen);
  const hasTest = isSeen(SIGNS.test) && findSymbols(image, [ENTRY]).has(ENTRY);
  return note || hasSection || hasTest ? libgcryptModule(image, options, note?.offset) : undefined;
}

function libgcryptModule(image: Image, options: FindOptions, noteOffset: number | undefined): Module {
  const describe = () => describeLibrary(image, options);
  const { key, findings } = chooseKey(options.key, STRING_KEYS, (each) => holdsKeyString(image, options, each));
  const withKeyFindings = (module: Module) => ({ ...module, findings: [...module.findings, ...findings] });
  const section = digestSection(image);
  if (noteOffset === undefined && !section) {
    const noSlot = finding("no-slot", `it checks itself, but has neither ${NOTE.name} nor .rodata1`, {
      remedy: "use the library as its own build made it, with its section table and that section",
    });
    return { ...undetermined([noSlot], describe), verifyOnly: noSlot };
  }
  if (key && noteOffset !== undefined) return withKeyFindings(sealedInNote(image, noteOffset, key, describe));
  if (key && section) return withKeyFindings(sealedInSection(image, section, key, describe));
  return undetermined(findings, describe);
}

/** It hashes only what `strip` leaves alone. */
function sealedInNote(image: Image, noteOffset: number, key: Buffer, describe: () => Description): Module {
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

function describeLibrary(image: Image, { sightings }: FindOptions): Description {
  const [address] = sightings(SIGNS.name);
  const words = address === undefined ? "" : stringAround(image, address);
  return { version: /Libgcrypt \S+/.exec(words)?.[0] ?? "Libgcrypt" };
}
