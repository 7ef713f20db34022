// Finds the module's version. Early releases hold it as a string. Later ones format it from three integers at run time,
// so the arguments of that call are read from the code.
import type { Span } from "../../../formats/image.ts";
import { searchMemory } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { findVersion, firstFew, stringAt } from "../search.ts";
import type { WolfcryptEvidence } from "./evidence.ts";
import { searchFunctions } from "./function-search.ts";

const PREFIX = "wolfCrypt v";
const WHOLE = /^wolfCrypt v\d[ -~]*$/;
const FORMAT = Buffer.from(`${PREFIX}%d.%d.%d`);
const FORMATTER = "wolfCrypt_GetVersion_fips";
const PARTS = 3;
const MAX_VERSION_PART = 999n;
const MAX_STEPS = 200_000;

/** `near` is a code address in the module, shortly after the function that formats the version. */
export function versionOf(evidence: WolfcryptEvidence, data?: Span, near?: bigint): string | undefined {
  return findVersion(evidence.image, PREFIX, WHOLE, data) ?? formattedVersion(evidence, data, near);
}

function formattedVersion({ image, tracer }: WolfcryptEvidence, data?: Span, near?: bigint): string | undefined {
  const [format] = firstFew(searchMemory(image, [FORMAT]), 1).map(({ address }) => address);
  if (format === undefined || !tracer.code.supported || image.kind === "object") return undefined;
  const named = findSymbols(image, [FORMATTER]).get(FORMATTER) ?? [];
  const entries = named.map(({ address }) => tracer.code.entry(address));
  const hints = { entries, targets: [format], sites: [near ?? []].flat(), constants: data, steps: MAX_STEPS };
  for (const { entry, formed } of searchFunctions(tracer, hints)) {
    if (!formed.has(format)) continue;
    const parts = tracer.formatArguments(entry, format).slice(0, PARTS);
    if (parts.length < PARTS || parts.some((part) => part === undefined || part > MAX_VERSION_PART)) return undefined;
    // A port's format string has a suffix, whose argument is not read.
    const isPort = stringAt(image, format).length > FORMAT.length;
    return `${PREFIX}${parts.join(".")}${isPort ? " (a port)" : ""}`;
  }
  return undefined;
}
