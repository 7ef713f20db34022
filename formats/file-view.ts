// Some modules hash their file rather than their memory. This presents the file as an `Image` in which each address is
// a file offset, so that the code for hashed ranges of memory serves those modules too.
import type { Image, ImageSymbol } from "./image.ts";
import { offsetOf } from "./memory.ts";
import { RelocationIndex } from "./relocations.ts";
import type { ByteSource } from "./source.ts";
import { listedSymbolTable } from "./symbols.ts";

/** One read-only segment that nothing relocates. `file` is all of the file, of which `image` may be a slice. */
export function fileView(image: Image, file: ByteSource): Image {
  const { size } = file;
  const permissions = { readable: true, writable: false, executable: false };
  return {
    ...image,
    source: file,
    base: 0n,
    placement: "fixed",
    segments: [{ name: "file", address: 0n, size, offset: 0, fileSize: size, ...permissions }],
    pagePadding: [],
    sections: [],
    symbolTables: [listedSymbolTable(() => symbolsAtOffsets(image, image.source.origin - file.origin))],
    relocations: new RelocationIndex(0n, () => []),
    encrypted: [],
  };
}

function* symbolsAtOffsets(image: Image, start: number): Generator<ImageSymbol> {
  for (const { name, address, size, origin } of image.symbolTables[0]?.all() ?? []) {
    const offset = offsetOf(image, address);
    if (offset !== undefined) yield { name, address: BigInt(start + offset), size, origin };
  }
}

/** An image of a file that is in no known format: it maps nothing, and has no symbols. */
export function emptyImage(source: ByteSource): Image {
  return {
    source,
    littleEndian: true,
    codeLittleEndian: true,
    pointerSize: 4,
    format: "raw",
    arch: "unknown",
    kind: "executable",
    base: 0n,
    placement: "fixed",
    segments: [],
    pagePadding: [],
    sections: [],
    symbolTables: [],
    relocations: new RelocationIndex(0n, () => []),
    encrypted: [],
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    constructors: () => ({ pointers: [], complete: false, sequences: () => [] }),
    entryPoint: () => undefined,
    linkage: () => undefined,
    functionStarts: () => [],
    signing: () => "none",
    integrityEdits: () => [],
  };
}
