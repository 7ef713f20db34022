// Which tables an image has, and what the loader writes for each entry.
import { attempt, FormatError } from "../format-error.ts";
import type { Memory, Relocation } from "../image.ts";
import { segmentAt } from "../memory.ts";
import { type RelocationDecoder, type RelocationSink, wordRelocation } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { DT, type Dynamic, type Tag } from "./dynamic.ts";
import { type Elf, ET, hasFlag, SHF, SHT, sectionContents } from "./header.ts";
import { EM, type Formula, relocationType } from "./machines.ts";
import { sectionAddress } from "./memory.ts";
import { type Rel, readPacked, readRel, readRelr, relSize } from "./relocation-tables.ts";
import { dynamicSymbolAddress, objectSymbolAddress } from "./symbols.ts";

const PIECE_ENTRIES = 2048;
const MOST_PIECES = 256;

interface Context {
  readonly elf: Elf;
  readonly memory: Memory;
  readonly dynamic: Dynamic;
  readonly base: bigint;
}

export function relocationDecoders(context: Context): RelocationDecoder[] {
  const { elf, dynamic, base } = context;
  if (elf.header.type === ET.REL) return sectionDecoders(context, "link");
  const decoder =
    (table: () => ByteSource | undefined, withAddend: boolean, read = readRel): RelocationDecoder =>
    (sink) => {
      const entries = table();
      if (entries)
        read(elf, entries, withAddend, { ...sink, origin: base, add: (rel) => sink.add(toRelocation(context, rel)) });
    };
  // Tables are mostly in order, so a question about one page seldom needs more than one piece.
  const listed = (tag: Tag, sizeTag: Tag, withAddend: boolean): RelocationDecoder[] => {
    const table = attempt(() => dynamic.table(tag, sizeTag));
    if (!table) return [decoder(() => dynamic.table(tag, sizeTag), withAddend)];
    const step =
      relSize(elf, withAddend) *
      Math.max(PIECE_ENTRIES, Math.ceil(table.size / MOST_PIECES / relSize(elf, withAddend)));
    return Array.from({ length: Math.ceil(table.size / step) }, (_, index) =>
      decoder(() => table.slice(index * step, Math.min(step, table.size - index * step)), withAddend),
    );
  };
  const packed = (tag: Tag, sizeTag: Tag, withAddend: boolean) =>
    decoder(() => dynamic.table(tag, sizeTag), withAddend, readPacked);
  const relr =
    (tag: Tag, sizeTag: Tag): RelocationDecoder =>
    (sink) => {
      const table = dynamic.table(tag, sizeTag);
      if (table) readRelr(elf, table, base, (place) => addMove(context, sink, place, "RELR"));
    };
  const decoders = [
    ...listed("REL", "RELSZ", false),
    ...listed("RELA", "RELASZ", true),
    ...listed("JMPREL", "PLTRELSZ", dynamic.value("PLTREL") === BigInt(DT.RELA)),
    packed("ANDROID_REL", "ANDROID_RELSZ", false),
    packed("ANDROID_RELA", "ANDROID_RELASZ", true),
    relr("RELR", "RELRSZ"),
    relr("ANDROID_RELR", "ANDROID_RELRSZ"),
  ];
  if (elf.header.machine === EM.MIPS) decoders.push((sink) => decodeMipsGot(context, sink));
  if (dynamic.value("CREL") !== undefined) decoders.push(refuseCrel);
  // A static program has no dynamic segment: its start-up code applies .rela.iplt by itself.
  return dynamic.value("SYMTAB") === undefined ? [...decoders, ...sectionDecoders(context, "symbol")] : decoders;
}

function refuseCrel(): never {
  throw new FormatError("the DT_CREL table is in an encoding that is not supported");
}

function addMove({ memory, base }: Context, sink: RelocationSink, place: number, type: string): void {
  if (!sink.wants(place)) return;
  const fields = { address: base + BigInt(place), size: memory.pointerSize, type, cause: "move" } as const;
  sink.add(wordRelocation(memory, fields, (bias, stored) => stored + bias));
}

function toRelocation(context: Context, rel: Rel): Relocation {
  const { elf, memory, dynamic, base } = context;
  const address = base + BigInt(rel.place);
  const type = relocationType(elf, rel.type);
  const formula = formulaOf(context, type.formula, rel, address);
  const cause = formula === "B+A" ? "move" : formula === "copy" ? "copy" : "symbol";
  const fields = { address, size: type.size, type: type.name, cause } as const;
  if (formula === "?" || formula === "copy") return { ...fields, apply: () => undefined };
  return wordRelocation(memory, fields, (bias, stored) => {
    const addend = rel.addend ?? (formula === "S" ? 0n : stored);
    if (formula === "B+A") return bias + addend;
    const symbol = dynamicSymbolAddress(elf, dynamic, rel.symbol, bias);
    if (symbol === undefined) return undefined;
    return formula === "S+A-P" ? symbol + addend - (address + bias) : symbol + addend;
  });
}

function formulaOf({ elf, memory }: Context, formula: Formula, rel: Rel, address: bigint): Formula {
  if (elf.header.machine === EM.MIPS && formula === "S+A" && rel.symbol === 0) return "B+A";
  // A PLT slot in executable memory gets instructions, not a pointer.
  const segment = formula === "S" ? segmentAt(memory, address) : undefined;
  return segment?.executable && Number(address - segment.address) >= segment.fileSize ? "?" : formula;
}

/** MIPS relocates its GOT with no table: local entries move, and the rest follow the dynamic symbols. */
function decodeMipsGot(context: Context, sink: RelocationSink): void {
  const { elf, memory, dynamic, base } = context;
  const got = dynamic.table("PLTGOT");
  if (!got) return;
  const count = (tag: Tag) => Number(dynamic.value(tag) ?? 0n);
  const start = Number((dynamic.value("PLTGOT") ?? 0n) - base);
  const locals = count("MIPS_LOCAL_GOTNO");
  const entries = locals + count("MIPS_SYMTABNO") - count("MIPS_GOTSYM");
  got.check(0, entries * elf.pointerSize, "the MIPS GOT");
  for (let index = 0; index < entries; index++) {
    const place = start + index * elf.pointerSize;
    if (index < locals) addMove(context, sink, place, "local GOT entry");
    else if (sink.wants(place)) {
      const fields = {
        address: base + BigInt(place),
        size: elf.pointerSize,
        type: "global GOT entry",
        cause: "symbol",
      } as const;
      const symbol = count("MIPS_GOTSYM") + index - locals;
      sink.add(wordRelocation(memory, fields, (bias) => dynamicSymbolAddress(elf, dynamic, symbol, bias)));
    }
  }
}

/** An object's tables each belong to one section. A linked file's, if they are loaded, hold plain addresses. */
function sectionDecoders({ elf, memory, base }: Context, cause: "link" | "symbol"): RelocationDecoder[] {
  let budget = elf.source.size;
  return elf.sectionHeaders.flatMap((section, index): RelocationDecoder[] => {
    const owner = cause === "link" ? elf.sectionHeaders[section.info] : section;
    if ((section.type !== SHT.REL && section.type !== SHT.RELA) || !owner || !hasFlag(owner, SHF.ALLOC)) return [];
    budget -= section.size;
    if (budget < 0) throw new FormatError("the relocation sections are together larger than the file");
    const shift = cause === "link" ? Number(sectionAddress(elf, owner) - base) : 0;
    const relocationOf = ({ place, type, symbol, addend }: Rel): Relocation => {
      const { name, size, formula } = relocationType(elf, type);
      const within = cause === "link" ? Math.min(size, owner.size - place) : size;
      const fields = { address: base + BigInt(place + shift), size: within, type: name, cause };
      if (cause !== "link" || formula !== "S+A" || within < size) return { ...fields, apply: () => undefined };
      // A pointer within the object, such as a function descriptor's, is as good as its made-up addresses.
      return wordRelocation(memory, fields, (_, stored) => {
        const address = objectSymbolAddress(elf, section.link, symbol);
        return address === undefined ? undefined : address + (addend ?? stored);
      });
    };
    return [
      (sink) =>
        readRel(elf, sectionContents(elf, index), section.type === SHT.RELA, {
          origin: cause === "link" ? 0n : base,
          wants: (place) => sink.wants(place + shift),
          wantsAny: (lowest, highest) => sink.wantsAny(lowest + shift, highest + shift),
          add: (rel) => sink.add(relocationOf(rel)),
        }),
    ];
  });
}
