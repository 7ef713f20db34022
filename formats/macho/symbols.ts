// The symbol table, and what stripping leaves: the export trie and the function starts.

import { Cursor, MAX_STRING_LENGTH } from "../cursor.ts";
import { attempt } from "../format-error.ts";
import type { ImageSymbol, SymbolTable } from "../image.ts";
import { THUMB_BIT } from "../image.ts";
import { layout } from "../layout.ts";
import { lazy } from "../lazy.ts";
import type { Definition } from "../loader-model.ts";
import type { ByteSource } from "../source.ts";
import { indexedSymbolTable, withoutPrefix } from "../symbols.ts";
import { dyldInfo, LC, linkeditData, type MachO } from "./header.ts";

export const SYMTAB = { symoff: 4, nsyms: 4, stroff: 4, strsize: 4 } as const;
export const NLIST = { strx: 4, type: 1, sect: 1, desc: 2, value: "address" } as const;
/** dyld follows no longer path. */
const MAX_TRIE_DEPTH = 128;
const N_STAB = 0xe0;
const N_TYPE = 0x0e;
const N_SECT = 0x0e;
const N_ARM_THUMB_DEF = 0x8;
/**
 * The only flag that an ordinary export may have. Thread-local, absolute, re-exported and resolver symbols have others,
 * and no ordinary address in this image.
 */
const EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION = 0x04;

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

function exportTrie(macho: MachO): ByteSource | undefined {
  return linkeditData(macho, LC.DYLD_EXPORTS_TRIE, "the export trie") ?? dyldInfo(macho, "export");
}

/** Reads a node's terminal data. */
function readExport(cursor: Cursor, base: bigint): Definition {
  const flags = cursor.count();
  const isWeak = flags === EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION;
  return { address: flags === 0 || isWeak ? base + cursor.unsigned() : undefined, isWeak };
}

/** Looks a C name up as dyld does, which takes the first edge that fits and never turns back. */
export function exportLookup(macho: MachO, base: bigint): (name: string) => Definition[] {
  const trieCursor = lazy(() => {
    const trie = exportTrie(macho);
    return trie && new Cursor(trie, "the export trie");
  });
  return (name) => {
    const cursor = trieCursor();
    if (!cursor) return [];
    let rest = `_${name}`;
    cursor.position = 0;
    for (let depth = 0; depth < MAX_TRIE_DEPTH; depth++) {
      const terminalSize = cursor.count();
      if (rest === "" && terminalSize > 0) return [readExport(cursor, base)];
      cursor.position += terminalSize;
      let child: number | undefined;
      for (let count = cursor.byte(); count > 0 && child === undefined; count--) {
        const [label, offset] = [cursor.string(), cursor.count()];
        if (rest.startsWith(label)) [child, rest] = [offset, rest.slice(label.length)];
      }
      if (!child) return [];
      cursor.position = child;
    }
    throw cursor.fail("has a loop");
  };
}

export function readExports(macho: MachO, base: bigint): SymbolTable | undefined {
  const trie = exportTrie(macho);
  if (!trie) return undefined;
  return {
    find(names) {
      const leadsToWanted = (start: string) => names.some((name) => `_${name}`.startsWith(start));
      const passed = [...walkTrie(trie, base, leadsToWanted)];
      return passed.filter(({ name }) => names.includes(name));
    },
    all: () => walkTrie(trie, base, () => true),
  };
}

/**
 * Yields the ordinary exports, descending only into the name prefixes that `follow` accepts.
 * A node holds the size of its terminal data (zero if no symbol ends there), that data (flags, then an offset from the
 * base), the number of edges, and for each edge the next characters of the name and the offset of the child node.
 */
function* walkTrie(trie: ByteSource, base: bigint, follow: (start: string) => boolean): Generator<ImageSymbol> {
  const cursor = new Cursor(trie, "the export trie");
  const pending = [{ offset: 0, name: "" }];
  // Nodes never overlap, so a walk that reads more bytes than the trie holds has met a cycle.
  let budget = trie.size;
  for (let node = pending.pop(); node; node = pending.pop()) {
    cursor.position = node.offset;
    const terminalSize = cursor.count();
    const children = cursor.position + terminalSize;
    const address = terminalSize > 0 ? readExport(cursor, base).address : undefined;
    if (address !== undefined) yield { name: withoutPrefix(node.name, "_"), address, size: 0, origin: "export" };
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
