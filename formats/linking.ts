// The two ends of a link, for each format. This stands apart from `Image`, so that sealing never loads it.
import { readElfLinkable, readElfLinkage } from "./elf/linking.ts";
import type { Image } from "./image.ts";
import type { Linkable, Linkage } from "./linkable.ts";
import { readMachOLinkable } from "./macho/linking.ts";
import { readMachOLinkage } from "./macho/linking-lazy.ts";
import { readCoffLinkable, readPeLinkage } from "./pe/linking.ts";

export function readLinkable(object: Image): Linkable {
  if (object.format === "elf") return readElfLinkable(object);
  return object.format === "macho" ? readMachOLinkable(object) : readCoffLinkable(object);
}

export function readLinkage(image: Image): Linkage {
  if (image.format === "elf") return readElfLinkage(image);
  return image.format === "pe" ? readPeLinkage(image) : readMachOLinkage(image);
}
