// Builds the `Module` for wolfCrypt. It rules out the files that cannot be checked at all, finds the in-core check,
// takes the bounds from that and from the symbols and markers, and then finds the slot and the key. If any of these
// cannot be established, the module is undetermined.

import { withoutThumbBit } from "../../../formats/address-names.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import { finding, SECURITY_POLICY_CAVEAT } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type FoundAddress, foundBySymbol, type Module, type Range, rangeSpan, undetermined } from "../module.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { boundsNotFound, firstBlocker, kernelModule } from "./blockers.ts";
import type { BoundedModule } from "./bounded-module.ts";
import type { WolfcryptModule } from "./checked-exports.ts";
import { NAMES } from "./constants.ts";
import { type CoreCheck, findCoreCheck, pointerTo, sole } from "./core-check.ts";
import { gatherEvidence, type WolfcryptEvidence } from "./evidence.ts";
import { checkedExports, LINK_IN_ORDER, preconditionFindings } from "./preconditions.ts";
import { assumedKey, hashesOtherSpans, inlinedSlotValue, inlinedValueWarning, shortSlot } from "./recipe-checks.ts";
import { recipeFor, textSlot } from "./slot.ts";
import { findSlotAndKey } from "./slot-and-key.ts";
import { versionOf } from "./version.ts";

const FAILS = "the self-test fails at run time, whatever is embedded";
const EMPTY = { cause: "the linker has put its two bounds together", effect: FAILS, remedy: LINK_IN_ORDER };
const ADVICE: Module["advice"] = {
  "bad-range": { effect: FAILS, remedy: LINK_IN_ORDER },
  "slot-in-range": {
    remedy: "keep the module's constants out of its code: give .rodata its own place in the linker script",
  },
  "no-slot": { remedy: "have the linker script load the module's .data, with AT> in flash" },
};

export function locateModule(image: Image, patternMatches: PatternMatches): Module {
  const evidence = gatherEvidence(image, patternMatches);
  const without = (why: Finding) => undetermined([why], () => ({ version: versionOf(evidence) }));
  const inKernel = kernelModule(evidence);
  if (inKernel)
    return {
      ...without(inKernel),
      verifyOnly: finding("verify-only", "wolfCrypt's kernel module is sealed by its own build"),
    };
  const blocker = firstBlocker(evidence);
  if (blocker) return without(blocker);

  const check = findCoreCheck(evidence);
  const text = rangeOf("text", [textBound(evidence, "first", check), textBound(evidence, "last", check)]);
  const data = rangeOf("data", [dataBound(evidence, "start", check), dataBound(evidence, "end", check)]);
  if (!text || !data) return without(boundsNotFound(evidence));
  return boundedModule({ ...evidence, check, text: rangeSpan(text), data: rangeSpan(data) }, [text, data]);
}

function boundedModule(module: BoundedModule, ranges: readonly Range[]): Module | WolfcryptModule {
  const { text, data, check } = module;
  const describe = () => ({ version: versionOf(module, data, check?.entry) });
  const findings = [...preconditionFindings(module), ...uncoveredCheck(module)];
  const found = findSlotAndKey(module);
  if ("code" in found) return { ...undetermined([found, ...findings], describe), ranges };

  const keyUnconfirmed = found.isKeyAssumed ? assumedKey() : undefined;
  const inlinedValue = inlinedSlotValue(module, found);
  return {
    ranges,
    recipe: recipeFor(text, data, found.position, found.keyText),
    expected: {
      kind: "memory-slot",
      slot: {
        ...textSlot(found.position),
        sealBlocker: keyUnconfirmed ?? inlinedValue,
        warningOnMatch: inlinedValue && inlinedValueWarning(inlinedValue),
      },
    },
    findings,
    advice: ADVICE,
    checkedExports: () => checkedExports(module),
    otherRule(computed, embedded) {
      if (embedded?.equals(computed)) return undefined;
      return shortSlot(module, found) ?? hashesOtherSpans(module, found) ?? (embedded && keyUnconfirmed);
    },
    describe,
  };
}

function rangeOf(name: string, [start, end]: readonly (FoundAddress | undefined)[]): Range | undefined {
  return start && end && { name, start, end, whenEmpty: EMPTY };
}

/**
 * The address that the check uses wins over the symbol, since a function pointer may lead to a linker's thunk and not
 * to the function itself.
 */
function textBound(
  evidence: WolfcryptEvidence,
  side: "first" | "last",
  check: CoreCheck | undefined,
): FoundAddress | undefined {
  const symbol = evidence.symbol(side === "first" ? NAMES.textStart : NAMES.textEnd);
  if (check) {
    const address = side === "first" ? check.text.start : check.text.end;
    if (symbol && withoutThumbBit(evidence.image, symbol.address) === withoutThumbBit(evidence.image, address)) {
      return { ...foundBySymbol(symbol), address };
    }
    return { address, method: "code", detail: "the module's check forms it" };
  }
  if (!symbol) return undefined;
  const address = symbol.origin === "map" ? pointerTo(evidence, symbol.address, side) : symbol.address;
  return address === undefined ? undefined : { ...foundBySymbol(symbol), address };
}

function dataBound(
  { symbol, matchesOf }: WolfcryptEvidence,
  side: keyof Span,
  check: CoreCheck | undefined,
): FoundAddress | undefined {
  const name = side === "start" ? NAMES.dataStart : NAMES.dataEnd;
  const named = symbol(name);
  if (named) return foundBySymbol(named);
  const address = check?.data[side] ?? sole(matchesOf(side));
  return address === undefined ? undefined : { address, method: "pattern", detail: name };
}

/**
 * Reports a text range that does not cover the module's code. Where function pointers lead to descriptors or thunks,
 * the range between two of them is a table of those.
 */
function uncoveredCheck({ image, tracer, text, check }: BoundedModule): Finding[] {
  if (text.start >= text.end) return [];
  const hasDescriptors = tracer.code.entry(text.start) !== text.start;
  const isOutside = check?.textHashCalls.some(({ site }) => !contains(text, withoutThumbBit(image, site)));
  if (!hasDescriptors && !isOutside) return [];
  const message = hasDescriptors
    ? "the text range holds the descriptors of the module's functions, and none of their code"
    : "the module's own check lies outside the text range";
  const remedy = hasDescriptors
    ? `build for an ABI without descriptors, such as ELFv2 (${SECURITY_POLICY_CAVEAT})`
    : LINK_IN_ORDER;
  return [finding("unprotected-code", message, { remedy })];
}
