// Computes the digest that a recipe describes. The schemes say what is hashed, and the hashing itself is all here.
import { createHash, createHmac } from "node:crypto";
import type { Image, Span } from "../../formats/image.ts";
import { memorySource } from "../../formats/memory.ts";
import { ByteSource, bytesSource } from "../../formats/source.ts";
import type { Recipe } from "./module.ts";

/** Where the bytes of a span come from: the file, the file as loaded at some base, or a process. */
export type SpanSource = (span: Span) => ByteSource | undefined;

export function fromFile(image: Image): SpanSource {
  return (span) => memorySource(image, span);
}

/**
 * The bytes once the loader has relocated them. Undefined for a span with a relocation that depends on another file.
 */
export function loadedAt(image: Image, bias: bigint): SpanSource {
  return (span) => {
    const edits = [];
    for (const relocation of image.relocations.within(span)) {
      const bytes = relocation.apply(bias);
      if (!bytes) return undefined;
      edits.push({ what: relocation.type, offset: Number(relocation.address - span.start), bytes });
    }
    return memorySource(image, span)?.edited(edits);
  };
}

/** Exactly the bytes that the module hashes. Undefined if some cannot be had. */
export function hashedBytes(recipe: Recipe, from: SpanSource): ByteSource | undefined {
  const parts = recipe.parts.map((part) => (Buffer.isBuffer(part) ? bytesSource(part) : from(part)));
  return parts.every((part) => part !== undefined) ? ByteSource.join(parts) : undefined;
}

export function digestOf(recipe: Recipe, from: SpanSource): Buffer | undefined {
  const bytes = hashedBytes(recipe, from);
  return bytes && hashSource(bytes, recipe.algorithm, recipe.key);
}

/** An HMAC if there is a key, and a plain hash if not. */
export function hashSource(source: ByteSource, algorithm: string, key?: Buffer): Buffer {
  const hash = key ? createHmac(algorithm, key) : createHash(algorithm);
  for (const { bytes } of source.chunks()) hash.update(bytes);
  return hash.digest();
}
