// Finds an ELF image's relocation tables through the dynamic section, and models what the loader writes for each entry.
// A symbol that this image defines is assumed to resolve to that definition. The value is unknown for any other symbol,
// and for a type that has no formula in machines.ts.

import { attempt, FormatError } from "../format-error.ts";
import type { Binding, Memory, Relocation } from "../image.ts";
import { lazy } from "../lazy.ts";
import { readStoredWord, segmentAt } from "../memory.ts";
import { opaqueRelocation, type RelocationDecoder, type RelocationSink, wordRelocation } from "../relocations.ts";
import { DT, type Dynamic, type DynamicTag } from "./dynamic.ts";
import { type Elf, ET } from "./header.ts";
import { EM, type Formula, relocationType } from "./machines.ts";
import type { RelReader } from "./relocation-encodings.ts";
import { type Rel, readPacked, readRel, readRelr, relSize } from "./relocation-encodings.ts";
import { ifuncBinding, objectDecoders, staticDecoders } from "./relocation-sections.ts";
import { dynamicSymbolAddress, dynamicSymbolName } from "./symbols.ts";

const MIN_PIECE_ENTRIES = 2048;
const MAX_PIECES = 256;

interface DecoderContext {
  readonly elf: Elf;
  readonly memory: Memory;
  readonly dynamic: Dynamic;
  readonly base: bigint;
}

/** The tags that give a table's address and its size. */
interface TableTags {
  readonly address: DynamicTag;
  readonly size: DynamicTag;
}

export function relocationDecoders(context: DecoderContext): RelocationDecoder[] {
  const { elf, dynamic } = context;
  if (elf.header.type === ET.REL) return objectDecoders(elf, context.memory, context.base);
  const pltHasAddends = dynamic.value("PLTREL") === BigInt(DT.RELA);
  const decoders = [
    ...relDecoders(context, { address: "REL", size: "RELSZ" }, false),
    ...relDecoders(context, { address: "RELA", size: "RELASZ" }, true),
    ...relDecoders(context, { address: "JMPREL", size: "PLTRELSZ" }, pltHasAddends),
    packedDecoder(context, { address: "ANDROID_REL", size: "ANDROID_RELSZ" }, false),
    packedDecoder(context, { address: "ANDROID_RELA", size: "ANDROID_RELASZ" }, true),
    relrDecoder(context, { address: "RELR", size: "RELRSZ" }),
    relrDecoder(context, { address: "ANDROID_RELR", size: "ANDROID_RELRSZ" }),
  ];
  if (elf.header.machine === EM.MIPS) decoders.push((sink) => decodeMipsGot(context, sink));
  if (dynamic.value("CREL") !== undefined) decoders.push(refuseCrel);
  const isStatic = dynamic.value("SYMTAB") === undefined;
  return isStatic ? decoders.concat(staticDecoders(elf, context.memory, context.base)) : decoders;
}

function dynamicReader(context: DecoderContext, sink: RelocationSink): RelReader {
  return {
    origin: context.base,
    add: (rel) => sink.add(toRelocation(context, rel)),
    wants: sink.wants,
    wantsAny: sink.wantsAny,
  };
}

/**
 * Splits a REL or RELA table into pieces, with a decoder for each. Linkers mostly sort these tables by address, so the
 * index can usually answer a query by running one decoder.
 */
function relDecoders(context: DecoderContext, tags: TableTags, withAddend: boolean): RelocationDecoder[] {
  const { elf, dynamic } = context;
  const findTable = () => dynamic.table(tags.address, tags.size);
  const table = attempt(findTable);
  // If the tags are damaged, return a decoder that throws the error again. The index records it, and still reads the
  // other tables.
  if (!table) return [findTable];

  const entrySize = relSize(elf, withAddend);
  const pieceSize = entrySize * Math.max(MIN_PIECE_ENTRIES, Math.ceil(table.size / MAX_PIECES / entrySize));
  const decoders: RelocationDecoder[] = [];
  for (let offset = 0; offset < table.size; offset += pieceSize) {
    const piece = table.slice(offset, Math.min(pieceSize, table.size - offset));
    decoders.push((sink) => readRel(elf, piece, withAddend, dynamicReader(context, sink)));
  }
  return decoders;
}

function packedDecoder(context: DecoderContext, tags: TableTags, withAddend: boolean): RelocationDecoder {
  return (sink) => {
    const table = context.dynamic.table(tags.address, tags.size);
    if (table) readPacked(context.elf, table, withAddend, dynamicReader(context, markingPacked(sink)));
  };
}

function relrDecoder(context: DecoderContext, tags: TableTags): RelocationDecoder {
  return (sink) => {
    const table = context.dynamic.table(tags.address, tags.size);
    const marking = markingPacked(sink);
    if (table) readRelr(context.elf, table, context.base, (place) => addRelative(context, marking, place, "RELR"));
  };
}

function markingPacked(sink: RelocationSink): RelocationSink {
  return { ...sink, add: (relocation) => sink.add({ ...relocation, isPacked: true }) };
}

function refuseCrel(): never {
  throw new FormatError("the DT_CREL table is in an encoding that is not supported");
}

function addRelative({ memory, base }: DecoderContext, sink: RelocationSink, place: number, type: string): void {
  if (!sink.wants(place)) return;
  const fields = { address: base + BigInt(place), size: memory.pointerSize, type, cause: "move" } as const;
  sink.add(wordRelocation(memory, fields, (loadBias, stored) => stored + loadBias));
}

function toRelocation(context: DecoderContext, rel: Rel): Relocation {
  const { elf, memory, dynamic, base } = context;
  const address = base + BigInt(rel.place);
  const type = relocationType(elf, rel.type);
  const formula = formulaOf(context, type.formula, rel, address);
  const binding = lazy(() => bindingOf(context, rel, address, type.name, formula));
  const fields = { address, size: type.size, type: type.name, cause: causeOf(formula), binding };
  if (formula === "?" || formula === "copy") return opaqueRelocation(fields);
  return wordRelocation(memory, fields, (loadBias, stored) => {
    // Without r_addend the addend is the stored word, except for GLOB_DAT and JUMP_SLOT, which overwrite a GOT entry.
    const implicitAddend = formula === "S" ? 0n : stored;
    const addend = rel.addend ?? implicitAddend;
    if (formula === "B+A") return loadBias + addend;
    const symbol = dynamicSymbolAddress(elf, dynamic, rel.symbol, loadBias);
    if (symbol === undefined) return undefined;
    return formula === "S+A-P" ? symbol + addend - (address + loadBias) : symbol + addend;
  });
}

function bindingOf(
  context: DecoderContext,
  rel: Rel,
  address: bigint,
  type: string,
  formula: Formula,
): Binding | undefined {
  const { elf, memory, dynamic } = context;
  if (type.endsWith("IRELATIVE")) return ifuncBinding(memory, address, rel);
  const name = formula === "B+A" ? undefined : dynamicSymbolName(elf, dynamic, rel.symbol);
  if (name === undefined) return undefined;
  const hasAddend = formula === "S+A" || formula === "S+A-P";
  const stored = hasAddend ? readStoredWord(memory, address, elf.pointerSize) : undefined;
  const addend = BigInt.asIntN(8 * elf.pointerSize, rel.addend ?? stored ?? 0n);
  return { name, addend, isPcRelative: formula === "S+A-P" };
}

function causeOf(formula: Formula): Relocation["cause"] {
  if (formula === "B+A") return "move";
  if (formula === "copy") return "copy";
  return "symbol";
}

/** The formula of the relocation's type, with two exceptions. */
function formulaOf({ elf, memory }: DecoderContext, formula: Formula, rel: Rel, address: bigint): Formula {
  // MIPS has no RELATIVE type, and uses R_MIPS_REL32 with symbol 0 instead.
  if (elf.header.machine === EM.MIPS && formula === "S+A" && rel.symbol === 0) return "B+A";
  if (formula !== "S") return formula;
  // With a PLT in executable zero fill (32-bit PowerPC's BSS-PLT), the loader writes instructions, not a pointer.
  const segment = segmentAt(memory, address);
  const getsInstructions = segment?.executable && Number(address - segment.address) >= segment.fileSize;
  return getsInstructions ? "?" : formula;
}

/**
 * The MIPS GOT is relocated without a table. The loader adds the load bias to the first DT_MIPS_LOCAL_GOTNO entries.
 * Each entry after those gets the address of a dynamic symbol, in order, starting with symbol DT_MIPS_GOTSYM.
 */
function decodeMipsGot(context: DecoderContext, sink: RelocationSink): void {
  const { elf, memory, dynamic, base } = context;
  const got = dynamic.table("PLTGOT");
  if (!got) return;
  const count = (tag: DynamicTag) => Number(dynamic.value(tag) ?? 0n);
  const start = Number((dynamic.value("PLTGOT") ?? 0n) - base);
  const locals = count("MIPS_LOCAL_GOTNO");
  const firstSymbol = count("MIPS_GOTSYM");
  const globals = count("MIPS_SYMTABNO") - firstSymbol;
  const entries = locals + globals;
  const size = elf.pointerSize;
  got.check(0, entries * size, "the MIPS GOT");
  for (let index = 0; index < entries; index++) {
    const place = start + index * size;
    if (index < locals) {
      addRelative(context, sink, place, "local GOT entry");
    } else if (sink.wants(place)) {
      const symbol = firstSymbol + index - locals;
      const binding = () => ({ name: dynamicSymbolName(elf, dynamic, symbol) ?? "", addend: 0n });
      const fields = {
        address: base + BigInt(place),
        size,
        type: "global GOT entry",
        cause: "symbol",
        binding,
      } as const;
      sink.add(wordRelocation(memory, fields, (loadBias) => dynamicSymbolAddress(elf, dynamic, symbol, loadBias)));
    }
  }
}
