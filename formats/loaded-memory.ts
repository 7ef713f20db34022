// Memory as the program sees it, once the loader has applied the relocations.
import type { Image } from "./image.ts";
import { readWord } from "./layout.ts";
import { readMemory, spanOf } from "./memory.ts";
import { overlay } from "./source.ts";

export const MAX_POINTERS = 0x10000;

/** Memory after relocation. Undefined if it is not mapped, or depends on another file. */
export function readLoaded(image: Image, address: bigint, size: number, loadBias = 0n): Buffer | undefined {
  const bytes = readMemory(image, address, size);
  if (!bytes) return undefined;
  const patches = new Map<bigint, Buffer | undefined>();
  for (const relocation of image.relocations.within(spanOf({ address, size }))) {
    patches.set(relocation.address, relocation.apply(loadBias));
  }
  for (const [at, patch] of patches) {
    if (!patch) return undefined;
    overlay(bytes, patch, Number(at - address));
  }
  return bytes;
}

export function readPointer(image: Image, address: bigint): bigint | undefined {
  const bytes = readLoaded(image, address, image.pointerSize);
  return bytes && readWord(bytes, 0, image.pointerSize, image);
}

/** The pointers of an array of `size` bytes, after relocation. Those that this file does not determine are left out. */
export function readPointers(image: Image, address: bigint, size: number): bigint[] {
  const { pointerSize } = image;
  const possibleSize = Math.min(size, image.source.size);
  const count = Math.min(Math.floor(possibleSize / pointerSize), MAX_POINTERS);
  const pointers: bigint[] = [];
  for (let index = 0; index < count; index++) {
    const pointer = readPointer(image, address + BigInt(index * pointerSize));
    if (pointer !== undefined) pointers.push(pointer);
  }
  return pointers;
}

/**
 * The constructors that run. If the file's lists of them are not complete, as where .CRT is merged into .rdata and its
 * tables are known only by their shape, it is every function that may be one.
 */
export function liveConstructors(image: Image): readonly bigint[] {
  const { pointers, complete, sequences } = image.constructors();
  return complete ? sequences().flat() : [...pointers, ...sequences().flat()];
}
