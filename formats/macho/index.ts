// A Mach-O file as an Image. Only the headers are read here: each table is decoded when it is first asked about.

import { attempt } from "../format-error.ts";
import type { Image, Memory, Span } from "../image.ts";
import { layout } from "../layout.ts";
import { spanOf } from "../memory.ts";
import { guardOverwrite } from "../overwrite-guard.ts";
import { type RelocationDecoder, RelocationIndex } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { hasStaleSignature, pageHashEdits, signingOf } from "./code-signature.ts";
import { constructors, entryPoint } from "./constructors.ts";
import { appleName, archOf } from "./cpus.ts";
import type { FixupContext } from "./fixups.ts";
import { chainedDecoder } from "./fixups-chained.ts";
import { classicDecoder, decodeObject } from "./fixups-classic.ts";
import { bindDecoder, rebaseDecoder } from "./fixups-opcodes.ts";
import { LC, type MachO, MH, metadataParts, readMachO } from "./header.ts";
import { readMemoryMap, readSections } from "./segments.ts";
import { exportLookup, functionStarts, readExports, readSymtab } from "./symbols.ts";

export { isMachO } from "./header.ts";
export { isUniversal, universalSlices, withShrunkSlices } from "./universal.ts";

const MH_PIE = 0x200000;
const ENCRYPTION_INFO = { cryptoff: 4, cryptsize: 4, cryptid: 4 } as const;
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
  // The base is where the header itself is loaded.
  const base = memory.segments.find(({ offset, fileSize }) => offset === 0 && fileSize > 0)?.address ?? 0n;
  const exports = readExports(macho, base);
  const image: Image = {
    format: "macho",
    arch: archOf(macho.header),
    slice: appleName(macho.header),
    codeLittleEndian: macho.littleEndian,
    kind: KINDS[filetype] ?? "library",
    base,
    placement: filetype === MH.EXECUTE && !(flags & MH_PIE) ? "fixed" : "anywhere",
    sections: readSections(macho),
    symbolTables: [readSymtab(macho), exports].filter((table) => table !== undefined),
    relocations: new RelocationIndex(base, () => relocationDecoders(fixupContext(macho, memory, base))),
    encrypted: encryptedSpans(macho, base),
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    constructors: () => constructors(macho, image),
    entryPoint: () => entryPoint(macho, base),
    linkage: () => undefined,
    functionStarts: () => functionStarts(macho, base),
    signing: () => signingOf(macho),
    hasStaleSignature: (edits, isThorough) => hasStaleSignature(macho, edits, isThorough),
    integrityEdits(edits) {
      guardOverwrite(edits, memory, metadataParts(macho));
      return pageHashEdits(macho, edits);
    },
    ...memory,
  };
  return image;
}

export function fixupContext(macho: MachO, memory: Memory, base: bigint): FixupContext {
  const lookUp = exportLookup(macho, base);
  return { macho, memory, base, resolve: (name) => attempt(() => lookUp(name)[0]?.address) };
}

export function relocationDecoders(context: FixupContext): RelocationDecoder[] {
  if (context.macho.header.filetype === MH.OBJECT) return [(sink) => decodeObject(context, sink)];
  const binds = (["bind", "lazy bind", "weak bind"] as const).map((name) => bindDecoder(context, name));
  return [rebaseDecoder(context), ...binds, chainedDecoder(context), classicDecoder(context)];
}

/** The encrypted part lies in the first segment, so its file offset is also its distance from the base. */
function encryptedSpans(macho: MachO, base: bigint): Span[] {
  const body = macho.commands.get(LC.ENCRYPTION_INFO_64) ?? macho.commands.get(LC.ENCRYPTION_INFO);
  if (!body) return [];
  const { cryptoff, cryptsize, cryptid } = layout(ENCRYPTION_INFO, macho).read(body, 0, "LC_ENCRYPTION_INFO");
  return cryptid === 0 ? [] : [spanOf({ address: base + BigInt(cryptoff), size: cryptsize })];
}
