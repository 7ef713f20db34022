// The module's own version, which later releases put together from three numbers when they start.
import type { Span } from "../../../formats/image.ts";
import { searchMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { findVersion, firstFew, stringAt } from "../search.ts";
import type { Clues } from "./clues.ts";
import { glances } from "./functions.ts";

const PREFIX = "wolfCrypt v";
const WHOLE = /^wolfCrypt v\d[ -~]*$/;
const FORMAT = Buffer.from(`${PREFIX}%d.%d.%d`);
const FORMATTER = "wolfCrypt_GetVersion_fips";
const PARTS = 3;
const LARGEST_PART = 999n;
const MAX_STEPS = 200_000;

/** `near` is a place in the module's code, after the function that formats the version. */
export function versionOf(clues: Clues, data?: Span, near?: bigint): string | undefined {
  return findVersion(clues.image, PREFIX, WHOLE, data) ?? formattedVersion(clues, data, near);
}

function formattedVersion({ image, tracer }: Clues, data?: Span, near?: bigint): string | undefined {
  const [format] = firstFew(searchMemory(image, [FORMAT]), 1).map(({ address }) => address);
  if (format === undefined || !tracer.code.supported || image.kind === "object") return undefined;
  const named = findSymbols(image, [FORMATTER]).get(FORMATTER) ?? [];
  const entries = named.map(({ address }) => tracer.code.entry(address));
  const leads = { entries, targets: [format], sites: [near ?? []].flat(), constants: data, steps: MAX_STEPS };
  for (const { entry, formed } of glances(tracer, leads)) {
    if (!formed.has(format)) continue;
    const parts = tracer.formatArguments(entry, format).slice(0, PARTS);
    if (parts.length < PARTS || parts.some((part) => part === undefined || part > LARGEST_PART)) return undefined;
    // A port adds a few letters, which are not followed.
    const isPort = stringAt(image, format).length > FORMAT.length;
    return `${PREFIX}${parts.join(".")}${isPort ? " (a port)" : ""}`;
  }
  return undefined;
}
