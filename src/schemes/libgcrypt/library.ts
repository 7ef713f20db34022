import { segmentExtent } from "../../../formats/elf/file-parts.ts";
import type { Image } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import { fileRange, patched, SHA256_SIZE, sealedInSection, sectionSlot } from "../file-recipe.ts";
import { chooseKey, holdsKeyString, STRING_KEYS } from "../keys.ts";
import { digestSection } from "../linux-packages.ts";
import { type Description, type FindOptions, type Module, undetermined } from "../module.ts";
import { stringAround } from "../search.ts";
import { NOTE, SIGNS } from "./constants.ts";

export function libgcryptModule(image: Image, options: FindOptions, noteOffset: number | undefined): Module {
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
