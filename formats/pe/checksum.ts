import { viewOf } from "../layout.ts";
import type { Edit } from "../source.ts";
import type { Pe } from "./header.ts";

/** The checksum once `edits` are written. A checksum of zero means "none", and stays. */
export function checksumEdits(pe: Pe, edits: readonly Edit[]): Edit[] {
  if (!pe.optional?.checkSum) return [];
  const field = { what: "checksum", offset: pe.optional.checkSumOffset, bytes: Buffer.alloc(4) };
  let sum = 0;
  for (const { bytes } of pe.source.edited([...edits, field]).chunks()) sum = fold(sum + sumWords(bytes));
  field.bytes.writeUInt32LE((sum + pe.source.size) % 2 ** 32);
  return [field];
}

/** Adding 32 bits at a time folds to the same 16-bit sum, in half the steps. */
function sumWords(bytes: Buffer): number {
  const view = viewOf(bytes);
  const whole = bytes.length & ~3;
  let sum = 0;
  for (let at = 0; at < whole; at += 4) sum += view.getUint32(at, true);
  return whole < bytes.length ? sum + bytes.readUIntLE(whole, bytes.length - whole) : sum;
}

/** One's complement addition: each carry goes back in. */
function fold(sum: number): number {
  return sum === 0 ? 0 : ((sum - 1) % 0xffff) + 1;
}
