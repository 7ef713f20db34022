// How a Mach-O image with LC_DYLD_INFO asks dyld for a function at its first call.
import { Cursor } from "../cursor.ts";
import { attempt } from "../format-error.ts";
import type { Image } from "../image.ts";
import type { Linkage } from "../linkable.ts";
import { spanOf } from "../memory.ts";
import { withoutPrefix } from "../symbols.ts";
import { BIND, IMMEDIATE_MASK, OPCODE_MASK } from "./fixups-opcodes.ts";
import { dyldInfo, readMachO } from "./header.ts";

const BINDER = "dyld_stub_binder";

export function readMachOLinkage(image: Image): Linkage {
  const macho = readMachO(image.source);
  const entries = attempt(() => dyldInfo(macho, "lazy bind"));
  if (!entries) return {};
  const binder = image.segments
    .filter(({ writable }) => writable)
    .flatMap((segment) => image.relocations.within(spanOf(segment)))
    .find((relocation) => relocation.type === "bind" && relocation.binding?.()?.name === BINDER);
  if (!binder) return {};

  /** Linkers write an entry in one form: the place, the library, the name, and the order to bind. */
  const slotOf = (offset: number) => {
    const entry = new Cursor(entries, "the lazy bind table");
    entry.position = offset;
    const place = entry.byte();
    const segment = macho.segments[place & IMMEDIATE_MASK];
    if (!segment || (place & OPCODE_MASK) !== BIND.SET_SEGMENT_AND_OFFSET_ULEB) return undefined;
    const slot = segment.vmaddr + entry.unsigned();
    const library = entry.byte() & OPCODE_MASK;
    if (library === BIND.SET_DYLIB_ORDINAL_ULEB) entry.count();
    else if (library !== BIND.SET_DYLIB_ORDINAL_IMM && library !== BIND.SET_DYLIB_SPECIAL_IMM) return undefined;
    if ((entry.byte() & OPCODE_MASK) !== BIND.SET_SYMBOL_TRAILING_FLAGS_IMM) return undefined;
    const name = withoutPrefix(entry.string(), "_");
    const [relocation] = image.relocations.within(spanOf({ address: slot, size: 1 }));
    return entry.byte() === BIND.DO_BIND && relocation?.binding?.()?.name === name ? slot : undefined;
  };
  return { lazy: { table: binder.address, slotOf: (offset) => attempt(() => slotOf(offset)) } };
}
