// What stands in the way of a proof.
import type { Spot } from "./atoms.ts";

/** The file does not hold what the canister holds. */
export interface Discrepancy extends Spot {
  readonly size: number;
  readonly kind: "bytes" | "reference";
  /** Hex digits for bytes, and a place for a reference. */
  readonly expected: string;
  readonly actual: string;
}

/** Something that is not understood. It may be a linker's doing, or a forger's. */
export interface Doubt {
  readonly at?: Spot;
  readonly what: string;
}

export interface Objections {
  readonly discrepancies: Discrepancy[];
  readonly doubts: Doubt[];
}

export function noObjections(): Objections {
  return { discrepancies: [], doubts: [] };
}

const SHOWN_BYTES = 16;

export function bytesDiscrepancy(spot: Spot, expected: Buffer, actual: Buffer): Discrepancy {
  const shown = (bytes: Buffer) => bytes.toString("hex", 0, SHOWN_BYTES);
  return { ...spot, size: expected.length, kind: "bytes", expected: shown(expected), actual: shown(actual) };
}

/** Something leads elsewhere than the canister means, or is not where it should be. */
export function wrongWay({ atom, offset }: Spot, size: number, expected: string, actual: string): Discrepancy {
  return { atom, offset, size, kind: "reference", expected, actual };
}
