// Locates the lazy binding of a Mach-O image with LC_DYLD_INFO. At a function's first call, code in `__stub_helper`
// passes an offset into the lazy bind table to `dyld_stub_binder`, which runs the opcodes there and fills the lazy
// symbol pointer.
import { Cursor } from "../cursor.ts";
import { attempt } from "../format-error.ts";
import type { Image } from "../image.ts";
import type { LinkerTables } from "../linkable.ts";
import { spanOf } from "../memory.ts";
import { withoutPrefix } from "../symbols.ts";
import { BIND, IMMEDIATE_MASK, OPCODE_MASK } from "./fixups-opcodes.ts";
import { dyldInfo, readMachO } from "./header.ts";

const BINDER = "dyld_stub_binder";

export function readMachOLinkerTables(image: Image): LinkerTables {
  const macho = readMachO(image.source);
  const entries = attempt(() => dyldInfo(macho, "lazy bind"));
  if (!entries) return {};
  const binder = image.segments
    .filter(({ writable }) => writable)
    .flatMap((segment) => image.relocations.within(spanOf(segment)))
    .find((relocation) => relocation.type === "bind" && relocation.binding?.()?.name === BINDER);
  if (!binder) return {};

  /**
   * The lazy symbol pointer that the entry at `offset` binds. Undefined unless the entry has the one form that linkers
   * write (segment and offset, library ordinal, symbol, DO_BIND), and names the symbol that the whole table gives for
   * it.
   */
  const lazyPointerOf = (offset: number) => {
    const entry = new Cursor(entries, "the lazy bind table");
    entry.position = offset;
    const firstByte = entry.byte();
    const segment = macho.segments[firstByte & IMMEDIATE_MASK];
    if (!segment || (firstByte & OPCODE_MASK) !== BIND.SET_SEGMENT_AND_OFFSET_ULEB) return undefined;
    const pointer = segment.vmaddr + entry.unsigned();
    const library = entry.byte() & OPCODE_MASK;
    if (library === BIND.SET_DYLIB_ORDINAL_ULEB) entry.count();
    else if (library !== BIND.SET_DYLIB_ORDINAL_IMM && library !== BIND.SET_DYLIB_SPECIAL_IMM) return undefined;
    if ((entry.byte() & OPCODE_MASK) !== BIND.SET_SYMBOL_TRAILING_FLAGS_IMM) return undefined;
    const name = withoutPrefix(entry.string(), "_");
    const [relocation] = image.relocations.within(spanOf({ address: pointer, size: 1 }));
    return entry.byte() === BIND.DO_BIND && relocation?.binding?.()?.name === name ? pointer : undefined;
  };
  return { lazyBinding: { table: binder.address, gotEntryOf: (offset) => attempt(() => lazyPointerOf(offset)) } };
}
