import { checkClear } from "../edits.ts";
import { attempt } from "../format-error.ts";
import type { Image, Span } from "../image.ts";
import { layout } from "../layout.ts";
import { lazy } from "../lazy.ts";
import { memorySource, spanOf } from "../memory.ts";
import { MOST_POINTERS, type RelocationDecoder, RelocationIndex, readPointers } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import type { FixupContext } from "./fixups.ts";
import { chainedDecoder } from "./fixups-chained.ts";
import { classicDecoder, decodeObject } from "./fixups-classic.ts";
import { bindDecoder, rebaseDecoder } from "./fixups-opcodes.ts";
import { LC, type MachO, MH, readMachO, readMemoryMap, readSections, SECTION_TYPE, tablesOf } from "./header.ts";
import { pageHashEdits, signingOf } from "./signature.ts";
import { functionStarts, readExports, readSymtab } from "./symbols.ts";
import { appleName, archOf } from "./universal.ts";

export { isMachO } from "./header.ts";
export { isUniversal, universalSlices } from "./universal.ts";

const MH_PIE = 0x200000;
const S_MOD_INIT_FUNC_POINTERS = 0x9;
const S_INIT_FUNC_OFFSETS = 0x16;
const KINDS: Readonly<Record<number, Image["kind"]>> = {
  [MH.OBJECT]: "object",
  [MH.EXECUTE]: "executable",
  [MH.CORE]: "debug",
  [MH.DYLIB_STUB]: "debug",
  [MH.DSYM]: "debug",
};

export function readMachOImage(source: ByteSource): Image {
  const macho = readMachO(source);
  const { filetype, flags } = macho.header;
  const memory = readMemoryMap(macho);
  const base = memory.segments.find(({ offset, fileSize }) => offset === 0 && fileSize > 0)?.address ?? 0n;
  const exports = readExports(macho, base);
  const exported = lazy(() =>
    attempt(() => new Map(Array.from(exports?.all() ?? [], ({ name, address }) => [name, address]))),
  );
  const context = { macho, memory, base, resolve: (name: string) => exported()?.get(name) };
  const image: Image = {
    ...memory,
    format: "macho",
    arch: archOf(macho.header),
    slice: appleName(macho.header),
    codeLittleEndian: macho.littleEndian,
    kind: KINDS[filetype] ?? "library",
    base,
    placement: filetype === MH.EXECUTE && !(flags & MH_PIE) ? "fixed" : "anywhere",
    sections: readSections(macho),
    symbolTables: [readSymtab(macho), exports].filter((table) => table !== undefined),
    relocations: new RelocationIndex(base, () => relocationDecoders(context)),
    encrypted: encryptedSpans(macho, base),
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    constructors: () => ({ pointers: constructors(macho, image), complete: true }),
    functionStarts: () => functionStarts(macho, base),
    signing: () => signingOf(macho),
    upkeep(edits) {
      checkClear(edits, memory, tablesOf(macho));
      return pageHashEdits(macho, edits);
    },
  };
  return image;
}

function relocationDecoders(context: FixupContext): RelocationDecoder[] {
  if (context.macho.header.filetype === MH.OBJECT) return [(sink) => decodeObject(context, sink)];
  const binds = (["bind", "lazy bind", "weak bind"] as const).map((name) => bindDecoder(context, name));
  return [rebaseDecoder(context), ...binds, chainedDecoder(context), classicDecoder(context)];
}

/** The encrypted part lies in the first segment, so its file offset is also its distance from the base. */
function encryptedSpans(macho: MachO, base: bigint): Span[] {
  const body = macho.commands.get(LC.ENCRYPTION_INFO_64) ?? macho.commands.get(LC.ENCRYPTION_INFO);
  if (!body) return [];
  const { cryptoff, cryptsize, cryptid } = layout({ cryptoff: 4, cryptsize: 4, cryptid: 4 }, macho).read(
    body,
    0,
    "LC_ENCRYPTION_INFO",
  );
  return cryptid === 0 ? [] : [spanOf({ address: base + BigInt(cryptoff), size: cryptsize })];
}

function constructors(macho: MachO, image: Image): bigint[] {
  const sectionOf = (type: number) => macho.sections.find(({ flags }) => (flags & SECTION_TYPE) === type);
  const [pointerList, offsetList] = [sectionOf(S_MOD_INIT_FUNC_POINTERS), sectionOf(S_INIT_FUNC_OFFSETS)];
  const pointers = pointerList ? readPointers(image, pointerList.addr, pointerList.size) : [];
  const offsets =
    offsetList &&
    memorySource(image, spanOf({ address: offsetList.addr, size: Math.min(offsetList.size, 4 * MOST_POINTERS) }));
  for (const { offset } of offsets ? layout({ offset: 4 }, macho).each(offsets) : [])
    pointers.push(image.base + BigInt(offset));
  const routines = macho.commands.get(LC.ROUTINES_64) ?? macho.commands.get(LC.ROUTINES);
  if (routines) pointers.push(layout({ init_address: "address" }, macho).read(routines, 0, "LC_ROUTINES").init_address);
  return pointers;
}
