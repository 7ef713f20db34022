// The imports table of LC_DYLD_CHAINED_FIXUPS, into which a bind pointer holds an index. Names are those of
// <mach-o/fixup-chains.h>.
import { attempt } from "../format-error.ts";
import type { Binding } from "../image.ts";
import { bitField, LITTLE_ENDIAN_32, layout } from "../layout.ts";
import type { ByteSource } from "../source.ts";
import { withoutPrefix } from "../symbols.ts";

const WHAT = "the chained imports";
export const CHAINED_HEADER = {
  fixups_version: 4,
  starts_offset: 4,
  imports_offset: 4,
  symbols_offset: 4,
  imports_count: 4,
  imports_format: 4,
  symbols_format: 4,
} as const;
const DYLD_CHAINED = { IMPORT: 1, IMPORT_ADDEND: 2, IMPORT_ADDEND64: 3 } as const;
const ENTRY_SIZES: Readonly<Record<number, number>> = {
  [DYLD_CHAINED.IMPORT]: 4,
  [DYLD_CHAINED.IMPORT_ADDEND]: 8,
  [DYLD_CHAINED.IMPORT_ADDEND64]: 16,
};
const BIND_SPECIAL_DYLIB_WEAK_LOOKUP = -3;
/** The values of lib_ordinal with which dyld may find the symbol in this image itself. */
const ORDINALS_OF_SELF: readonly number[] = [
  0, // BIND_SPECIAL_DYLIB_SELF
  -2, // BIND_SPECIAL_DYLIB_FLAT_LOOKUP
  BIND_SPECIAL_DYLIB_WEAK_LOOKUP,
];

export interface ChainedImport extends Binding {
  /** Whether dyld may resolve the name to this image's own export. */
  readonly mayResolveToSelf: boolean;
}

/** `raw` is a dyld_chained_ptr_64_bind: 24 bits of index, 8 of addend, and 19 that must be zero. */
export function chainedImport(data: ByteSource, raw: bigint): ChainedImport | undefined {
  if (BigInt.asUintN(19, raw >> 32n) !== 0n) return undefined;
  const index = Number(BigInt.asUintN(24, raw));
  const found = attempt(() => readImport(data, index));
  return found && { ...found, addend: found.addend + BigInt.asUintN(8, raw >> 24n) };
}

function readImport(data: ByteSource, index: number): ChainedImport | undefined {
  const { imports_offset, symbols_offset, imports_count, imports_format } = layout(
    CHAINED_HEADER,
    LITTLE_ENDIAN_32,
  ).read(data, 0, WHAT);
  const size = ENTRY_SIZES[imports_format];
  if (size === undefined || index >= imports_count) return undefined;
  const entry = data.read(imports_offset + index * size, size, WHAT);
  const named = (ordinal: number, nameOffset: number, addend: bigint) => ({
    name: withoutPrefix(data.string(symbols_offset + nameOffset), "_"),
    addend,
    isCoalesced: ordinal === BIND_SPECIAL_DYLIB_WEAK_LOOKUP,
    mayResolveToSelf: ORDINALS_OF_SELF.includes(ordinal) && data.string(symbols_offset + nameOffset).startsWith("_"),
  });
  // dyld_chained_import_addend64 is lib_ordinal:16, weak_import:1, reserved:15, name_offset:32, and a 64-bit addend.
  // The other two are lib_ordinal:8, weak_import:1, name_offset:23, and in one of them a 32-bit addend.
  if (imports_format === DYLD_CHAINED.IMPORT_ADDEND64) {
    return named(entry.readInt16LE(0), entry.readUInt32LE(4), entry.readBigInt64LE(8));
  }
  const addend = imports_format === DYLD_CHAINED.IMPORT_ADDEND ? BigInt(entry.readInt32LE(4)) : 0n;
  return named(entry.readInt8(0), bitField(entry.readUInt32LE(0), 9, 23), addend);
}
