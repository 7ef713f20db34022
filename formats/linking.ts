// Picks the reader for a format's object files and linker-built tables (see linkable.ts), and its loader model. These
// are not members of `Image`, so that sealing, which needs none of them, does not load their code.
import { readElfLinkerTables, readElfObjectFile } from "./elf/linking.ts";
import { readElfLoaderModel } from "./elf/loader/index.ts";
import type { Image } from "./image.ts";
import type { LinkerTables, ObjectFile } from "./linkable.ts";
import { type LoaderModel, NO_LOADER } from "./loader-model.ts";
import { readMachOObjectFile } from "./macho/linking.ts";
import { readMachOLinkerTables } from "./macho/linking-lazy.ts";
import { readMachOLoaderModel } from "./macho/loader/index.ts";
import { readCoffObjectFile, readPeLinkerTables } from "./pe/linking.ts";
import { readPeLoaderModel } from "./pe/loader/index.ts";

export function readObjectFile(object: Image): ObjectFile {
  if (object.format === "elf") return readElfObjectFile(object);
  return object.format === "macho" ? readMachOObjectFile(object) : readCoffObjectFile(object);
}

export function readLinkerTables(image: Image): LinkerTables {
  if (image.format === "elf") return readElfLinkerTables(image);
  return image.format === "pe" ? readPeLinkerTables(image) : readMachOLinkerTables(image);
}

export function readLoaderModel(image: Image): LoaderModel {
  if (image.kind === "object") return NO_LOADER;
  if (image.format === "elf") return readElfLoaderModel(image);
  if (image.format === "macho") return readMachOLoaderModel(image);
  return image.format === "pe" ? readPeLoaderModel(image) : NO_LOADER;
}
