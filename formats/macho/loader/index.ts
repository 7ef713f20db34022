// The model of Apple's loaders (see loader-model.ts): the kernel and dyld. It covers files with LC_DYLD_INFO or chained
// fixups, which is all that linkers have written since macOS 10.6 and iOS 3.1.
import { locate } from "../../areas.ts";
import { attempt } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { type LoaderModel, unmodelledBy, WriteLog } from "../../loader-model.ts";
import { segmentAt } from "../../memory.ts";
import { SECTION_TYPE } from "../constructors.ts";
import { readMachO } from "../header.ts";
import { exportLookup } from "../symbols.ts";
import { checkCommands, checkSections, checkSegments, S } from "./commands.ts";
import { checkChainStarts, checkFixups, checkTables } from "./fixups.ts";

const POINTER_SECTIONS: readonly number[] = [S.NON_LAZY_SYMBOL_POINTERS, S.LAZY_SYMBOL_POINTERS];

export function readMachOLoaderModel(image: Image): LoaderModel {
  const macho = readMachO(image.source);
  const log = new WriteLog(image.base);
  const coalesced = new Set<string>();
  const unmodelled = unmodelledBy([
    () => checkCommands(macho, image),
    () => checkSegments(macho, image),
    () => checkSections(macho, log),
    () => checkTables(macho),
    () => checkChainStarts(macho, image),
    () => checkFixups(macho, image, log, coalesced),
    () => log.collisions(),
  ]);
  const lookUp = exportLookup(macho, image.base);
  const pointerSections = macho.sections
    .filter(({ flags }) => POINTER_SECTIONS.includes(flags & SECTION_TYPE))
    .map(({ addr, size }) => ({ address: addr, size }));
  return {
    unmodelled,
    otherWrites: log.otherWrites,
    lookUp: (name) =>
      (attempt(() => lookUp(name)) ?? [{ address: undefined }]).map((found) =>
        coalesced.has(name) ? { ...found, isWeak: true } : found,
      ),
    isLinkerPointer: (address) =>
      locate(pointerSections, address).area !== undefined || segmentAt(image, address)?.writable === false,
  };
}
