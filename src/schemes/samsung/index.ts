// Samsung's BoringSSL FIPS 1.1, which follows the rule of OpenSSL's module. docs/other-modules.md describes it.
import type { Image } from "../../../formats/image.ts";
import type { FindOptions, Module, Scheme } from "../module.ts";
import { KEY, SIGNS } from "./constants.ts";
import { samsungModule } from "./library.ts";

const ALL_SIGNS = [...Object.values(SIGNS), KEY];

export const samsung: Scheme = { name: "samsung-boringssl", signs: ALL_SIGNS, find };

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.format !== "elf" || image.kind === "object") return undefined;
  return ALL_SIGNS.some((sign) => options.sightings(sign).length > 0) ? samsungModule(image, options) : undefined;
}
