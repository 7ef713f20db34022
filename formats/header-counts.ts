// Limits on the number of headers. Each header becomes an object in memory, so a forged count could exhaust it. Real
// images have a few dozen.
import { FormatError } from "./format-error.ts";

const MAX_COUNTS = { segments: 1024, sections: 500_000, "program headers": 500_000, "load commands": 65_536 } as const;

export function checkCount(count: number, what: keyof typeof MAX_COUNTS): void {
  if (count > MAX_COUNTS[what]) throw new FormatError(`it has ${count} ${what}, and the limit is ${MAX_COUNTS[what]}`);
}
