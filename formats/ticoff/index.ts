// A TI-COFF file for the C6000 as an Image. Each section is loaded separately at a fixed address, so it is a segment
// too.
import { FormatError } from "../format-error.ts";
import type { Image, ImageSymbol, Memory, Section, Segment } from "../image.ts";
import type { Encoding } from "../layout.ts";
import { lazy } from "../lazy.ts";
import { byAddress } from "../memory.ts";
import { guardOverwrite } from "../overwrite-guard.ts";
import { RelocationIndex } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { listedSymbolTable } from "../symbols.ts";
import { FILE_FLAGS, readTiCoff, STYP, type TiCoff, type TiSectionHeader, type TiSymbol } from "./tables.ts";

/** No flag tells constants from variables, so these go by the compiler's names. */
const WRITABLE_SECTION_NAME = /^\.(data|far|fardata|neardata|stack|sysmem|cio|args)(:|$)/;
const CONSTANT_SECTION_NAME = /^\.(const|switch|fips_const)(:|$)/;
const PREFIX = "_";

export function readTiCoffImage(source: ByteSource, encoding: Encoding): Image {
  const coff = readTiCoff(source, encoding);
  const isLinked = (coff.flags & FILE_FLAGS.EXEC) !== 0;
  const symbols = lazy(() => [...coff.symbols()]);
  const loaded = coff.sections.filter(({ flags, size }) => size > 0 && !(flags & (STYP.DSECT | STYP.COPY)));
  const placed = new Map(
    loaded.map((section) => {
      const linkedAt = runAddress(section, symbols);
      // An object's sections may share addresses, so each is given its file offset.
      const segment = segmentOf(source, section, isLinked ? linkedAt : BigInt(section.offset || source.size));
      return [section, { segment, shift: segment.address - linkedAt }];
    }),
  );
  const segments = Array.from(placed.values(), ({ segment }) => segment);
  const memory: Memory = {
    source,
    littleEndian: (coff.flags & FILE_FLAGS.BIG) === 0,
    pointerSize: 4,
    segments,
    pagePadding: [],
  };
  const base = segments.toSorted(byAddress)[0]?.address ?? 0n;
  const named = lazy(() =>
    symbols().flatMap(({ name, value, section }): ImageSymbol[] => {
      const shift = placed.get(section)?.shift;
      if (shift === undefined || !name.startsWith(PREFIX)) return [];
      return [{ name: name.slice(PREFIX.length), address: value + shift, size: 0, origin: "symbol" }];
    }),
  );
  return {
    ...memory,
    format: "ti-coff",
    arch: "c6000",
    codeLittleEndian: memory.littleEndian,
    kind: isLinked ? "executable" : "object",
    base,
    placement: "fixed",
    sections: segments.map(sectionOf),
    symbolTables: [listedSymbolTable(named)],
    relocations: new RelocationIndex(base, () => (isLinked ? [] : undecodedRelocations(coff))),
    encrypted: [],
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    // No header lists the constructors, and the evaluator cannot follow the C6000's start-up code to find them.
    constructors: () => ({ pointers: [], complete: false, sequences: () => [] }),
    entryPoint: () => undefined,
    linkage: () => undefined,
    functionStarts: () => [],
    signing: () => "none",
    integrityEdits(edits) {
      guardOverwrite(edits, memory, coff.tables);
      return [];
    },
  };
}

/**
 * A section header has two addresses, since the section may be loaded at one and copied to the other to run. The run
 * address is the virtual one, unless only the physical one contains all of the section's symbols.
 */
function runAddress(section: TiSectionHeader, symbols: () => readonly TiSymbol[]): bigint {
  const { physicalAddress, virtualAddress, size } = section;
  if (physicalAddress === virtualAddress) return virtualAddress;
  const own = symbols().filter((symbol) => symbol.section === section);
  const holdsAll = (start: bigint) => own.every(({ value }) => value >= start && value <= start + BigInt(size));
  return holdsAll(physicalAddress) && !holdsAll(virtualAddress) ? physicalAddress : virtualAddress;
}

function segmentOf(source: ByteSource, { name, offset, size, flags }: TiSectionHeader, address: bigint): Segment {
  const hasBytes = offset !== 0 && !(flags & (STYP.BSS | STYP.NOLOAD));
  if (hasBytes) source.check(offset, size, `section ${name}`);
  return {
    name,
    address,
    size,
    offset: hasBytes ? offset : 0,
    fileSize: hasBytes ? size : 0,
    readable: true,
    writable: !hasBytes || WRITABLE_SECTION_NAME.test(name),
    executable: (flags & STYP.TEXT) !== 0,
  };
}

function sectionOf({ name, address, size, executable }: Segment): Section {
  if (executable) return { name, address, size, holds: "code" };
  return { name, address, size, holds: CONSTANT_SECTION_NAME.test(name) ? "constants" : "other" };
}

function undecodedRelocations({ sections }: TiCoff): [] {
  if (sections.every(({ relocationCount }) => relocationCount === 0)) return [];
  throw new FormatError("this tool does not read the relocations of a TI-COFF object");
}
