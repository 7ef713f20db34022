// Picks the reader for a format's object files and linker-built tables (see linkable.ts). These are not members of
// `Image`, so that sealing, which needs neither, does not load their code.
import { readElfLinkerTables, readElfObjectFile } from "./elf/linking.ts";
import type { Image } from "./image.ts";
import type { LinkerTables, ObjectFile } from "./linkable.ts";
import { readMachOObjectFile } from "./macho/linking.ts";
import { readMachOLinkerTables } from "./macho/linking-lazy.ts";
import { readCoffObjectFile, readPeLinkerTables } from "./pe/linking.ts";

export function readObjectFile(object: Image): ObjectFile {
  if (object.format === "elf") return readElfObjectFile(object);
  return object.format === "macho" ? readMachOObjectFile(object) : readCoffObjectFile(object);
}

export function readLinkerTables(image: Image): LinkerTables {
  if (image.format === "elf") return readElfLinkerTables(image);
  return image.format === "pe" ? readPeLinkerTables(image) : readMachOLinkerTables(image);
}
