// Puts the module together from its names, its markers and its check.

import { startOf } from "../../../formats/address-names.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import { finding, POLICY } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Module, type Place, type Range, rangeSpan, symbolPlace, undetermined } from "../module.ts";
import type { Sightings } from "../sightings.ts";
import type { Bounded } from "./bounded.ts";
import { type Clues, gatherClues } from "./clues.ts";
import { NAMES } from "./constants.ts";
import { type CoreCheck, findCoreCheck, pointerTo, sole } from "./core-check.ts";
import { assumedKey, foldedCaveat, foldedSlot, hashesMore, shortSlot } from "./doubts.ts";
import { guardFindings, LINK_IN_ORDER } from "./guards.ts";
import { firstObstacle, kernelModule, lostBounds } from "./obstacles.ts";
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

export function locateModule(image: Image, sightings: Sightings): Module {
  const clues = gatherClues(image, sightings);
  const without = (why: Finding) => undetermined([why], () => ({ version: versionOf(clues) }));
  const inKernel = kernelModule(clues);
  if (inKernel)
    return {
      ...without(inKernel),
      verifyOnly: finding("verify-only", "wolfCrypt's kernel module is sealed by its own build"),
    };
  const obstacle = firstObstacle(clues);
  if (obstacle) return without(obstacle);

  const check = findCoreCheck(clues);
  const text = rangeOf("text", [textBound(clues, "first", check), textBound(clues, "last", check)]);
  const data = rangeOf("data", [dataBound(clues, "start", check), dataBound(clues, "end", check)]);
  if (!text || !data) return without(lostBounds(clues));
  return boundedModule({ ...clues, check, text: rangeSpan(text), data: rangeSpan(data) }, [text, data]);
}

function boundedModule(module: Bounded, ranges: readonly Range[]): Module {
  const { text, data, check } = module;
  const describe = () => ({ version: versionOf(module, data, check?.entry) });
  const findings = [...guardFindings(module), ...uncoveredCheck(module)];
  const found = findSlotAndKey(module);
  if ("code" in found) return { ...undetermined([found, ...findings], describe), ranges };

  const keyDoubt = found.isKeyAssumed ? assumedKey() : undefined;
  const folded = foldedSlot(module, found);
  const doubt = keyDoubt ?? folded;
  return {
    ranges,
    recipe: recipeFor(text, data, found.site, found.keyText),
    expected: {
      kind: "memory-slot",
      slot: { ...textSlot(found.site), ...(doubt && { doubt }), ...(folded && { caveat: foldedCaveat(folded) }) },
    },
    findings,
    advice: ADVICE,
    otherRule(computed, embedded) {
      if (embedded?.equals(computed)) return undefined;
      return shortSlot(module, found) ?? hashesMore(module, found) ?? (embedded && keyDoubt);
    },
    describe,
  };
}

function rangeOf(name: string, [start, end]: readonly (Place | undefined)[]): Range | undefined {
  return start && end && { name, start, end, emptiness: EMPTY };
}

/** The check has the last word, since a function's pointer may lead to a linker's jump and not to its symbol. */
function textBound(clues: Clues, side: "first" | "last", check: CoreCheck | undefined): Place | undefined {
  const symbol = clues.symbol(side === "first" ? NAMES.textStart : NAMES.textEnd);
  if (check) {
    const address = side === "first" ? check.text.start : check.text.end;
    if (symbol && startOf(clues.image, symbol.address) === startOf(clues.image, address)) {
      return { ...symbolPlace(symbol), address };
    }
    return { address, method: "code", detail: "the module's check forms it" };
  }
  if (!symbol) return undefined;
  const address = symbol.origin === "map" ? pointerTo(clues, symbol.address, side) : symbol.address;
  return address === undefined ? undefined : { ...symbolPlace(symbol), address };
}

function dataBound({ symbol, sighted }: Clues, side: keyof Span, check: CoreCheck | undefined): Place | undefined {
  const name = side === "start" ? NAMES.dataStart : NAMES.dataEnd;
  const named = symbol(name);
  if (named) return symbolPlace(named);
  const address = check?.data[side] ?? sole(sighted(side));
  return address === undefined ? undefined : { address, method: "pattern", detail: name };
}

/** Where a function's pointer is a descriptor or a jump, the module hashes a table of those and none of its code. */
function uncoveredCheck({ image, tracer, text, check }: Bounded): Finding[] {
  if (text.start >= text.end) return [];
  const hasDescriptors = tracer.code.entry(text.start) !== text.start;
  const isOutside = check?.hashings.some(({ site }) => !contains(text, startOf(image, site)));
  if (!hasDescriptors && !isOutside) return [];
  const message = hasDescriptors
    ? "the text range holds the descriptors of the module's functions, and none of their code"
    : "the module's own check lies outside the text range";
  const remedy = hasDescriptors ? `build for an ABI without descriptors, such as ELFv2 (${POLICY})` : LINK_IN_ORDER;
  return [finding("unprotected-code", message, { remedy })];
}
