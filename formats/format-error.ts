// The errors that the readers throw on bad input. Any other exception from a reader is a bug.

/** The bytes break their format's rules. The message gives the field, its value and its offset. */
export class FormatError extends Error {}

/** The file is valid, but uses a feature that this tool does not read. */
export class Unsupported extends FormatError {}

export function hex(value: bigint | number): string {
  return value < 0 ? `-0x${(-value).toString(16)}` : `0x${value.toString(16)}`;
}

/** Runs `decode`. If that throws a FormatError, passes the message to `report` and returns undefined. */
export function attempt<T>(decode: () => T, report: (problem: string) => void = () => {}): T | undefined {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    report(error.message);
    return undefined;
  }
}
