// How readers complain. Any exception other than these is a bug.

/** The bytes break their format's rules. The message gives the field, its value and its offset. */
export class FormatError extends Error {}

/** The bytes are sound, but in a form that we do not read. */
export class Unsupported extends FormatError {}

export function hex(value: bigint | number): string {
  return value < 0 ? `-0x${(-value).toString(16)}` : `0x${value.toString(16)}`;
}

/** Runs a decoder whose failure must not sink the rest, and hands its complaint to `report`. */
export function attempt<T>(decode: () => T, report: (problem: string) => void = () => {}): T | undefined {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    report(error.message);
    return undefined;
  }
}
