// The optional header's CheckSum: the one's complement sum of the file's 16-bit words, plus the file's length.
import { viewOf } from "../layout.ts";
import type { Edit } from "../source.ts";
import type { Pe } from "./header.ts";

/** The checksum once `edits` are written. A checksum of zero means "none", and stays. */
export function checksumEdits(pe: Pe, edits: readonly Edit[]): Edit[] {
  if (!pe.optional?.checkSum) return [];
  const field = { what: "checksum", offset: pe.optional.checkSumOffset };
  // The field itself counts as zero.
  const edited = pe.source.edited([...edits, { ...field, bytes: Buffer.alloc(4) }]);
  let sum = 0;
  for (const { bytes } of edited.chunks()) sum = fold(sum + sumWords(bytes));
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32LE((sum + pe.source.size) % 2 ** 32);
  return [{ ...field, bytes: checksum }];
}

/** Adding 32 bits at a time folds to the same 16-bit sum, in half the steps. */
function sumWords(bytes: Buffer): number {
  const view = viewOf(bytes);
  const leftOver = bytes.length % 4;
  const whole = bytes.length - leftOver;
  let sum = 0;
  for (let at = 0; at < whole; at += 4) sum += view.getUint32(at, true);
  if (leftOver > 0) sum += bytes.readUIntLE(whole, leftOver);
  return sum;
}

/** One's complement addition: each carry goes back in. */
function fold(sum: number): number {
  return sum === 0 ? 0 : ((sum - 1) % 0xffff) + 1;
}
