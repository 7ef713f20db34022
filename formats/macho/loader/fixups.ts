// The forms of the rebases, binds and chained fixups that linkers write. On these, every version of dyld writes what
// the readers in ../fixups-*.ts say.
import { locate } from "../../areas.ts";
import { FormatError, hex } from "../../format-error.ts";
import type { Image, Relocation } from "../../image.ts";
import { LITTLE_ENDIAN_32, layout } from "../../layout.ts";
import { notModelled, type WriteLog } from "../../loader-model.ts";
import { segmentAt } from "../../memory.ts";
import { CHAINED_HEADER } from "../chained-imports.ts";
import { chainedSegments, STARTS } from "../fixups-chained.ts";
import { DYLD_INFO_TABLES, dyldInfo, LC, linkeditData, type MachO } from "../header.ts";
import { fixupContext, relocationDecoders } from "../index.ts";

const CHAINED = "LC_DYLD_CHAINED_FIXUPS";
const CHAINED_PAGE_SIZES: readonly number[] = [0x1000, 0x4000];
const MAX_FIXUPS = 2_000_000;
/** The fixups that linkers put on one word, in the order of the tables. */
const USUAL_STACKS = /^(rebase,(lazy )?bind(,weak bind)?|(rebase|bind),weak bind)$/;

/** dyld reads its tables from memory, as offsets into __LINKEDIT, and prefers LC_DYLD_EXPORTS_TRIE for the exports. */
export function* checkTables(macho: MachO): Generator<string> {
  const linkedit = macho.segments.find(({ segname }) => segname === "__LINKEDIT");
  const trie = linkeditData(macho, LC.DYLD_EXPORTS_TRIE, "the export trie");
  const tables = [
    trie,
    linkeditData(macho, LC.DYLD_CHAINED_FIXUPS, CHAINED),
    ...DYLD_INFO_TABLES.map((name) => dyldInfo(macho, name)),
  ];
  for (const table of tables.filter((each) => each !== undefined)) {
    const offset = table.origin - macho.source.origin - (linkedit?.fileoff ?? 0);
    if (offset < 0 || offset + table.size > (linkedit?.filesize ?? 0))
      yield "a table of dyld's is not within __LINKEDIT";
  }
  if (macho.commands.has(LC.DYLD_EXPORTS_TRIE) && dyldInfo(macho, "export")) yield "the file has two export tries";
}

/** dyld takes a chain's address from segment_offset, and one pointer format for the whole image. */
export function* checkChainStarts(macho: MachO, image: Image): Generator<string> {
  const data = linkeditData(macho, LC.DYLD_CHAINED_FIXUPS, CHAINED);
  if (!data) return;
  const { symbols_format } = layout(CHAINED_HEADER, LITTLE_ENDIAN_32).read(data, 0, CHAINED);
  if (symbols_format !== 0) yield notModelled("compressed names of imports");
  const formats = new Set<number>();
  for (const { segment, starts } of chainedSegments(macho, data)) {
    const { page_size, pointer_format, segment_offset } = layout(STARTS, LITTLE_ENDIAN_32).read(starts, 0, CHAINED);
    if (!CHAINED_PAGE_SIZES.includes(page_size)) yield notModelled(`chained fixups in pages of ${page_size} bytes`);
    if (BigInt(segment_offset) !== segment.vmaddr - image.base) {
      yield `the chained fixups of ${segment.segname} give it the offset ${hex(segment_offset)}, where it is not`;
    }
    if (formats.add(pointer_format).size > 1) yield notModelled("chained pointers of more than one format");
  }
}

/** `coalesced` receives each name that a weak lookup binds. */
export function* checkFixups(macho: MachO, image: Image, log: WriteLog, coalesced: Set<string>): Generator<string> {
  const byPlace = new Map<number, Relocation[]>();
  const add = (fixup: Relocation) => {
    const place = Number(fixup.address - image.base);
    const stack = byPlace.get(place) ?? [];
    if (stack.length > 3) throw new FormatError(`the loader rewrites the word at ${hex(fixup.address)} more than once`);
    if (byPlace.size > MAX_FIXUPS)
      throw new FormatError(`the file has more than ${MAX_FIXUPS} fixups, which is the limit of the loader model`);
    byPlace.set(place, [...stack, fixup]);
  };
  for (const decode of relocationDecoders(fixupContext(macho, image, image.base))) {
    decode({ wants: () => true, wantsAny: () => true, add });
  }
  for (const [place, stack] of byPlace) {
    for (const fixup of stack) {
      const binding = fixup.binding?.();
      if (binding?.isCoalesced) coalesced.add(binding.name);
      yield* checkFixup(image, fixup);
    }
    yield* checkStack(stack);
    log.addRelocation(place, Math.max(...stack.map(({ size }) => size)), stack[0]?.type ?? "");
  }
}

function* checkFixup(image: Image, { address, size, type, binding, apply }: Relocation): Generator<string> {
  // With LC_DYLD_INFO or chained fixups, dyld does not read the classic relocations.
  if (type.endsWith("relocation") || size !== image.pointerSize) yield notModelled(`a ${type} of ${size} bytes`);
  // Only 32-bit x86 code may hold absolute addresses.
  if (!segmentAt(image, address)?.writable && image.arch !== "x86") {
    yield notModelled(`a ${type} at ${hex(address)} outside writable memory`);
  }
  // Each chained pointer holds the distance to the next, so an altered one can extend the chain.
  if (!locate(image.sections, address).area)
    yield `the loader rewrites the word at ${hex(address)}, which is in no section`;
  const bound = type === "bind" ? binding?.() : undefined;
  if (bound?.name === "dyld_stub_binder" && (bound.addend !== 0n || apply(0n)))
    yield "dyld_stub_binder is not dyld's own";
}

/**
 * Readers give only the last fixup of a word. That is right for a bind on a rebase. A weak bind applies only if some
 * image has a weak definition of its name, so the fixup under it must lead to the same thing.
 */
function* checkStack(stack: readonly Relocation[]): Generator<string> {
  const [last, under] = [stack.at(-1), stack.at(-2)];
  if (!last) return;
  const at = () => hex(last.address);
  if (under && !USUAL_STACKS.test(stack.map(({ type }) => type).join())) {
    yield `the loader rewrites the word at ${at()} more than once`;
  }
  if (last.type !== "weak bind") return;
  const [weak, bound] = [last.binding?.(), under?.binding?.()];
  const [target, fallback] = [last.apply(0n), under?.apply(0n)];
  const agrees = target ? fallback?.equals(target) : bound && bound.name === weak?.name && bound.addend === weak.addend;
  if (!agrees) yield `the weak bind of ${weak?.name} at ${at()} is on a pointer to something else`;
}
