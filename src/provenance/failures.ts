// The two ways in which a proof against a canister can fail. One difference makes the verdict `differs`. Without any,
// one uncertainty makes it `undetermined`.
import type { CanisterLocation } from "./atoms.ts";

/** At this location, the image does not hold what linking the canister would have put there. */
export interface AtomDifference extends CanisterLocation {
  readonly size: number;
  readonly kind: "bytes" | "reference";
  /** Hex digits for `bytes`. For `reference`, a description of an address. */
  readonly expected: string;
  readonly actual: string;
}

/**
 * Something in the image that the proof does not understand, and so can neither accept nor call a difference. An
 * unfamiliar linker causes these as well as tampering does. The result lists them under `doubts`.
 */
export interface Uncertainty {
  readonly at?: CanisterLocation;
  /** With `at`, the rest of a sentence whose subject is that location's name. Without it, a whole sentence. */
  readonly message: string;
}

export interface ProofFailures {
  readonly differences: AtomDifference[];
  readonly uncertainties: Uncertainty[];
}

export function noFailures(): ProofFailures {
  return { differences: [], uncertainties: [] };
}

/** A difference shows at most this many bytes of each side. */
export const MAX_SHOWN_BYTES = 16;

export function bytesDifference(at: CanisterLocation, expected: Buffer, actual: Buffer): AtomDifference {
  const shown = (bytes: Buffer) => bytes.toString("hex", 0, MAX_SHOWN_BYTES);
  return { ...at, size: expected.length, kind: "bytes", expected: shown(expected), actual: shown(actual) };
}

/** A difference in an address: something points to the wrong target, or is not where it should be. */
export function addressDifference(
  { atom, offset }: CanisterLocation,
  size: number,
  expected: string,
  actual: string,
): AtomDifference {
  return { atom, offset, size, kind: "reference", expected, actual };
}
