// Which string is the slot, and which the key. A name or the code says so, or else the digest proves it.
import { hex } from "../../../formats/format-error.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { digestOf, fromFile } from "../digest.ts";
import type { Place } from "../module.ts";
import { stringAt } from "../search.ts";
import { type Bounded, ownSymbol } from "./bounded.ts";
import { LOCAL_NAMES } from "./clues.ts";
import { USUAL_KEY } from "./constants.ts";
import { sole } from "./core-check.ts";
import { type Digits, digitsUsedBy, isKeyText } from "./digits.ts";
import { isPlaceholder, recipeFor, type SlotSite } from "./slot.ts";
import { type Candidates, formsEnd, slotCandidates } from "./slot-candidates.ts";

export interface SlotAndKey {
  readonly site: SlotSite;
  readonly keyText: string;
  /** The file does not show the key, and the usual one stands in for it. */
  readonly isKeyAssumed: boolean;
}

const USUAL_KEY_TEXT = USUAL_KEY.toString();
const MAX_HASHED_BYTES = 512 * 1024 * 1024;

/** A finding, if either cannot be established. */
export function findSlotAndKey(module: Bounded): SlotAndKey | Finding {
  const used = module.check ? digitsUsedBy(module.image, module.check) : [];
  const keys = possibleKeys(module, used);
  const candidates = slotCandidates(module, used);
  if ("code" in candidates) return candidates;
  const proved = provedPair(module, candidates.sites, [...keys.map(({ text }) => text), USUAL_KEY_TEXT]);
  if (proved) return proved;

  const site = likelySlot(module, candidates, sole(keys));
  if (!site)
    return finding("unknown-slot", `${LOCAL_NAMES.slot} cannot be told from the module's other strings of digits`);
  const others = keys.filter(({ address }) => address !== site.place.address);
  if (others.length === 0) return { site, keyText: USUAL_KEY_TEXT, isKeyAssumed: true };
  const key = sole(others) ?? keyAmong(module, others, site);
  if (!key)
    return finding("unknown-key", `${LOCAL_NAMES.key} cannot be told from the module's other strings of digits`, {
      remedy: "use the file as it was before stripping; if it is not your build, run its self-test on the target",
    });
  if (isKeyText(key.text)) return { site, keyText: key.text, isKeyAssumed: false };
  return finding("unknown-key", `${LOCAL_NAMES.key}, at ${hex(key.address)}, is not a string of hex digits`, {
    effect: "the self-test fails at run time, whatever is embedded",
    remedy: "build it again; a file that once verified has been tampered with",
  });
}

function possibleKeys(module: Bounded, used: readonly Digits[]): readonly Digits[] {
  const { image, check } = module;
  const isUsed = (address: bigint) => check?.formed.has(address) || check?.read.has(address);
  const named = ownSymbol(module, LOCAL_NAMES.key)?.address;
  const usual = module.sighted("key").map((address) => {
    const text = stringAt(image, address);
    // A copy that is meant for the stack has no NUL of its own.
    return { address, text: isKeyText(text) ? text : USUAL_KEY_TEXT };
  });
  const isAnothers = named !== undefined && !isUsed(named) && usual.length > 0;
  if (named !== undefined && !isAnothers) return [{ address: named, text: stringAt(image, named) }];
  const usedUsual = usual.find(({ address }) => isUsed(address));
  if (usedUsual) return [usedUsual];
  const changed = [...(check?.formed ?? [])]
    .map((address) => ({ address, text: stringAt(image, address) }))
    .find(({ text }) => isUsualButForOne(text));
  if (changed) return [changed];
  return usual.length > 0 && used.length < 2 ? usual.slice(0, 1) : used;
}

function isUsualButForOne(text: string): boolean {
  const differing = [...USUAL_KEY_TEXT].filter((letter, index) => letter !== text[index]);
  return differing.length === 1;
}

/** The key is decoded before anything is hashed. The check also forms the address after the slot, whatever is there. */
function keyAmong({ check }: Bounded, keys: readonly Digits[], { place, digitCount }: SlotSite): Digits | undefined {
  const pointerArguments = check?.pointerArguments ?? [];
  const hashing = pointerArguments.findIndex((each) => check?.hashings.includes(each));
  const before = pointerArguments.slice(0, Math.max(hashing, 0));
  return (
    sole(keys.filter(({ address }) => before.some(({ start }) => start === address))) ??
    sole(keys.filter(({ address }) => address !== place.address + BigInt(digitCount + 1)))
  );
}

function provedPair(module: Bounded, sites: readonly SlotSite[], keys: readonly string[]): SlotAndKey | undefined {
  const { image, text, data } = module;
  let budget = MAX_HASHED_BYTES;
  for (const keyText of new Set(keys.filter(isKeyText))) {
    for (const site of sites) {
      budget -= Math.abs(Number(text.end - text.start)) + Math.abs(Number(data.end - data.start));
      if (budget < 0) return undefined;
      const digest = digestOf(recipeFor(text, data, site, keyText), fromFile(image))?.toString("hex");
      if (digest !== stringAt(image, site.place.address).toLowerCase()) continue;
      const proof: Place = { address: site.place.address, method: "digest", detail: "it holds the module's digest" };
      return { site: site.place.detail ? site : { ...site, place: proof }, keyText, isKeyAssumed: false };
    }
  }
  return undefined;
}

function likelySlot(module: Bounded, { sites, areUsed }: Candidates, key: Digits | undefined): SlotSite | undefined {
  const { image } = module;
  const others = sites.filter(({ place }) => place.address !== key?.address);
  if (areUsed && others.length === 1) return others[0];
  const unsealed = sole(others.filter(({ place }) => isPlaceholder(stringAt(image, place.address))));
  if (unsealed)
    return { ...unsealed, place: { ...unsealed.place, method: "pattern", detail: "it holds a placeholder" } };
  return areUsed ? sole(others.filter((site) => formsEnd(module, site))) : undefined;
}
