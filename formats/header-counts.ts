// Each header becomes an object in memory, so a forged count must not stand. Real images have a few dozen.
import { FormatError } from "./format-error.ts";

const MOST = { segments: 1024, sections: 500_000, "program headers": 500_000, "load commands": 65_536 } as const;

export function checkCount(count: number, what: keyof typeof MOST): void {
  if (count > MOST[what]) throw new FormatError(`it has ${count} ${what}, and the limit is ${MOST[what]}`);
}
