// The model of the loader of Windows (see loader-model.ts), as the PE specification and Wine's implementation show it.
//
// A delay-loaded import is bound by the program's own code, at the first call. To the loader its slot is a variable.
import { attempt } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { lazy } from "../../lazy.ts";
import { type Definition, type LoaderModel, NO_LOADER, unmodelledBy, WriteLog } from "../../loader-model.ts";
import { segmentAt } from "../../memory.ts";
import { readExports } from "../exports.ts";
import { type Pe, peHeaderOffset, readPe } from "../header.ts";
import { checkHeaders, checkSections } from "./headers.ts";
import { checkBaseRelocations, checkExports, checkImports, logPseudoRelocations } from "./tables.ts";
import { checkLoadConfig, checkTls } from "./variables.ts";

export function readPeLoaderModel(image: Image): LoaderModel {
  const pe = readPe(image.source, peHeaderOffset(image.source) ?? 0);
  const { optional } = pe;
  if (!optional) return NO_LOADER;
  const log = new WriteLog(image.base);
  const importSlots = new Set<bigint>();
  const unmodelled = unmodelledBy([
    () => checkHeaders(pe, optional, image),
    () => checkSections(pe, optional, image, log),
    () => checkBaseRelocations(pe, image, log),
    () => checkImports(pe, image, log, importSlots),
    () => checkExports(pe, image, log),
    () => checkTls(pe, image, log),
    () => checkLoadConfig(pe, image, log),
    () => log.collisions(),
  ]);
  logPseudoRelocations(image, log);
  const exports = lazy(() => attempt(() => exportsByName(pe, image)));
  return {
    unmodelled,
    otherWrites: log.otherWrites,
    lookUp: (name) => (exports() ? (exports()?.get(name) ?? []) : [{ address: undefined }]),
    isLinkerPointer(address) {
      if (importSlots.has(address)) return true;
      const [relocation] = image.relocations.within({ start: address, end: address + 1n });
      return segmentAt(image, address)?.writable === false && relocation?.cause !== "symbol";
    },
  };
}

/** A name that is listed twice has both definitions, since the importer's hint may select either. */
function exportsByName(pe: Pe, image: Image): Map<string, Definition[]> {
  const table = readExports(pe, image);
  const forwarders = (table?.addresslessExports?.() ?? []).map((name) => ({ name, address: undefined }));
  const byName = new Map<string, Definition[]>();
  for (const { name, address } of [...(table?.all() ?? []), ...forwarders]) {
    const definitions = byName.get(name) ?? [];
    definitions.push({ address });
    byName.set(name, definitions);
  }
  return byName;
}
