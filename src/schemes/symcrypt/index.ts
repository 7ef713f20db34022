// Microsoft's SymCrypt as a Linux library. docs/file-modules.md describes what it computes.
import type { Image } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import type { FindOptions, Module, Scheme } from "../module.ts";
import { NAMES } from "./constants.ts";
import { symcryptModule } from "./library.ts";

/** It needs no signs, since even a stripped one exports its entry. */
export const symcrypt: Scheme = { name: "symcrypt", signs: [], find };

function find(image: Image, { scan }: FindOptions): Module | undefined {
  if (!scan || image.kind !== "library") return undefined;
  const symbols = findSymbols(image, Object.values(NAMES));
  return symbols.size > 0 ? symcryptModule(image, symbols) : undefined;
}
