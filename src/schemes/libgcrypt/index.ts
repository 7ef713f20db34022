// libgcrypt 1.10 and later, if built with its check. docs/file-modules.md describes what it computes.
import type { Image } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { digestSection, KEY_STRINGS } from "../linux-packages.ts";
import type { FindOptions, Module, Scheme } from "../module.ts";
import { ENTRY, NOTE, SIGNS } from "./constants.ts";
import { libgcryptModule } from "./library.ts";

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
