// The symbol table, and what stripping leaves: the export trie and the function starts.

import { Cursor, MAX_STRING_LENGTH } from "../cursor.ts";
import { attempt } from "../format-error.ts";
import type { ImageSymbol, SymbolTable } from "../image.ts";
import { THUMB_BIT } from "../image.ts";
import { layout } from "../layout.ts";
import type { ByteSource } from "../source.ts";
import { indexedSymbolTable, withoutPrefix } from "../symbols.ts";
import { dyldInfo, LC, linkeditData, type MachO } from "./header.ts";

export const SYMTAB = { symoff: 4, nsyms: 4, stroff: 4, strsize: 4 } as const;
export const NLIST = { strx: 4, type: 1, sect: 1, desc: 2, value: "address" } as const;
const N_STAB = 0xe0;
const N_TYPE = 0x0e;
const N_SECT = 0x0e;
const N_ARM_THUMB_DEF = 0x8;
const EXPORT_SYMBOL_FLAGS = { KIND_MASK: 0x03, REEXPORT: 0x08, STUB_AND_RESOLVER: 0x10 } as const;
/**
 * The flags of thread-local, absolute, re-exported and resolver symbols, which have no ordinary address in this image.
 */
const EXPORT_NOT_PLAIN =
  EXPORT_SYMBOL_FLAGS.KIND_MASK | EXPORT_SYMBOL_FLAGS.REEXPORT | EXPORT_SYMBOL_FLAGS.STUB_AND_RESOLVER;

export function readSymtab(macho: MachO): SymbolTable | undefined {
  const body = macho.commands.get(LC.SYMTAB);
  if (!body) return undefined;
  const { symoff, nsyms, stroff, strsize } = layout(SYMTAB, macho).read(body, 0, "LC_SYMTAB");
  const nlist = layout(NLIST, macho);
  return indexedSymbolTable({
    entries: macho.source.slice(symoff, nsyms * nlist.size, "the symbol table"),
    entrySize: nlist.size,
    strings: macho.source.slice(stroff, strsize, "the string table"),
    nameField: nlist.offsets.strx,
    littleEndian: macho.littleEndian,
    prefix: "_",
    decode(bytes, at) {
      const { type, desc, value } = nlist.decode(bytes, at);
      if (type & N_STAB || (type & N_TYPE) !== N_SECT) return undefined;
      return { address: desc & N_ARM_THUMB_DEF ? value | THUMB_BIT : value, size: 0, origin: "symbol" };
    },
  });
}

export function readExports(macho: MachO, base: bigint): SymbolTable | undefined {
  const trie = linkeditData(macho, LC.DYLD_EXPORTS_TRIE, "the export trie") ?? dyldInfo(macho, "export");
  if (!trie) return undefined;
  return {
    find(names) {
      const leadsToWanted = (start: string) => names.some((name) => `_${name}`.startsWith(start));
      const passed = [...walkTrie(trie, base, leadsToWanted)];
      return passed.filter(({ name }) => names.includes(name));
    },
    all: () => walkTrie(trie, base, () => true),
    addresslessExports() {
      const names: string[] = [];
      Array.from(walkTrie(trie, base, () => true, names));
      return names;
    },
  };
}

/**
 * Yields the ordinary exports, descending only into the name prefixes that `follow` accepts. The names of the other
 * exports are appended to `addressless`.
 * A node holds the size of its terminal data (zero if no symbol ends there), that data (flags, then an offset from the
 * base), the number of edges, and for each edge the next characters of the name and the offset of the child node.
 */
function* walkTrie(
  trie: ByteSource,
  base: bigint,
  follow: (start: string) => boolean,
  addressless?: string[],
): Generator<ImageSymbol> {
  const cursor = new Cursor(trie, "the export trie");
  const pending = [{ offset: 0, name: "" }];
  // Nodes never overlap, so a walk that reads more bytes than the trie holds has met a cycle.
  let budget = trie.size;
  for (let node = pending.pop(); node; node = pending.pop()) {
    cursor.position = node.offset;
    const terminalSize = cursor.count();
    const children = cursor.position + terminalSize;
    if (terminalSize > 0) {
      const flags = cursor.count();
      if (!(flags & EXPORT_NOT_PLAIN)) {
        const address = base + cursor.unsigned();
        yield { name: withoutPrefix(node.name, "_"), address, size: 0, origin: "export" };
      } else addressless?.push(withoutPrefix(node.name, "_"));
    }
    cursor.position = children;
    for (let count = cursor.byte(); count > 0; count--) {
      const name = node.name + cursor.string();
      const offset = cursor.count();
      if (name.length < MAX_STRING_LENGTH && follow(name)) pending.push({ offset, name });
    }
    budget -= cursor.position - node.offset;
    if (budget < 0) throw cursor.fail("has a loop");
  }
}

/**
 * LC_FUNCTION_STARTS is ULEB128 deltas, ended by zero. Bit 0 marks Thumb code. It is only a hint, so damage just ends
 * it.
 */
export function* functionStarts(macho: MachO, base: bigint): Generator<bigint> {
  const data = attempt(() => linkeditData(macho, LC.FUNCTION_STARTS, "LC_FUNCTION_STARTS"));
  if (!data) return;
  const cursor = new Cursor(data, "LC_FUNCTION_STARTS");
  let address = base;
  while (true) {
    const delta = attempt(() => cursor.unsigned());
    if (!delta) return;
    address += delta;
    yield address;
  }
}
