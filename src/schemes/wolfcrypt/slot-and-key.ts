// Decides which string of hex digits is the slot (verifyCore) and which is the key (coreKey). They look alike, and in a
// stripped file neither has a name.
//
// If some pair of candidates gives a digest that equals the slot's contents, that pair is right. Otherwise the module
// is unsealed or changed, and the two are told apart by their contents and by how the self-test uses them. If that
// leaves more than one choice, the result is a finding.
import { hex } from "../../../formats/format-error.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { digestOf, fromFile } from "../digest.ts";
import type { FoundAddress } from "../module.ts";
import { stringAt } from "../search.ts";
import { type BoundedModule, ownSymbol } from "./bounded-module.ts";
import { USUAL_KEY } from "./constants.ts";
import { sole } from "./core-check.ts";
import { LOCAL_NAMES } from "./evidence.ts";
import { type HexString, hexStringsUsedBy, isKeyText } from "./hex-strings.ts";
import { isPlaceholder, recipeFor, type SlotPosition } from "./slot.ts";
import { formsEndOf, type SlotCandidates, slotCandidates } from "./slot-candidates.ts";

export interface SlotAndKey {
  readonly position: SlotPosition;
  readonly keyText: string;
  /** The key was not found in the file, and `keyText` is the key of wolfSSL's own source. */
  readonly isKeyAssumed: boolean;
}

const USUAL_KEY_TEXT = USUAL_KEY.toString();
const MAX_HASHED_BYTES = 512 * 1024 * 1024;

/**
 * The cases, in order:
 * 1. A pair is confirmed by the digest.
 * 2. No single slot stands out: `unknown-slot`.
 * 3. There is a slot but no candidate for the key: the usual key is assumed.
 * 4. No single key stands out, or it is not hex digits: `unknown-key`.
 * 5. Otherwise the likeliest slot and key.
 */
export function findSlotAndKey(module: BoundedModule): SlotAndKey | Finding {
  const used = module.check ? hexStringsUsedBy(module.image, module.check) : [];
  const keys = possibleKeys(module, used);
  const candidates = slotCandidates(module, used);
  if ("code" in candidates) return candidates;
  const byDigest = pairByDigest(module, candidates.positions, [...keys.map(({ text }) => text), USUAL_KEY_TEXT]);
  if (byDigest) return byDigest;

  const position = likelySlot(module, candidates, sole(keys));
  if (!position)
    return finding(
      "unknown-slot",
      `the stored fingerprint (${LOCAL_NAMES.slot}) cannot be told from the module's other strings of hex digits`,
    );
  const others = keys.filter(({ address }) => address !== position.place.address);
  if (others.length === 0) return { position, keyText: USUAL_KEY_TEXT, isKeyAssumed: true };
  const key = sole(others) ?? keyAmong(module, others, position);
  if (!key)
    return finding(
      "unknown-key",
      `the HMAC key (${LOCAL_NAMES.key}) cannot be told from the module's other strings of hex digits`,
      {
        remedy: "use the file as it was before stripping; if it is not your build, run its self-test on the target",
      },
    );
  if (isKeyText(key.text)) return { position, keyText: key.text, isKeyAssumed: false };
  return finding("unknown-key", `${LOCAL_NAMES.key}, at ${hex(key.address)}, is not a string of hex digits`, {
    effect: "the self-test fails at run time, whatever is embedded",
    remedy: "build it again with a key of hex digits; if this file once verified, it has been changed since",
  });
}

/**
 * The first of these that applies:
 * 1. The symbol, unless the check does not use it and the usual key is in the file.
 * 2. A copy of the usual key that the check uses.
 * 3. A string that the check uses and that is the usual key with one changed character.
 * 4. The usual key, if it is in the file and the check is seen to use fewer than two strings.
 * 5. All the strings that the check uses.
 */
function possibleKeys(module: BoundedModule, used: readonly HexString[]): readonly HexString[] {
  const { image, check } = module;
  const isUsed = (address: bigint) => check?.formed.has(address) || check?.read.has(address);
  const named = ownSymbol(module, LOCAL_NAMES.key)?.address;
  const usual = module.matchesOf("key").map((address) => {
    const text = stringAt(image, address);
    // If the compiler copies the key to the stack, the constant that it copies from has no NUL.
    return { address, text: isKeyText(text) ? text : USUAL_KEY_TEXT };
  });
  const belongsToOtherCode = named !== undefined && !isUsed(named) && usual.length > 0;
  if (named !== undefined && !belongsToOtherCode) return [{ address: named, text: stringAt(image, named) }];
  const usedUsual = usual.find(({ address }) => isUsed(address));
  if (usedUsual) return [usedUsual];
  const changed = [...(check?.formed ?? [])]
    .map((address) => ({ address, text: stringAt(image, address) }))
    .find(({ text }) => differsFromUsualKeyInOneDigit(text));
  if (changed) return [changed];
  return usual.length > 0 && used.length < 2 ? usual.slice(0, 1) : used;
}

function differsFromUsualKeyInOneDigit(text: string): boolean {
  const differing = [...USUAL_KEY_TEXT].filter((letter, index) => letter !== text[index]);
  return differing.length === 1;
}

/**
 * Picks the key from several strings. The self-test decodes the key from hex before it hashes anything, so the key is
 * the string that is passed to a call before the text range is. Failing that, the string just after the slot is ruled
 * out: the self-test computes that address only because it is the slot's end.
 */
function keyAmong(
  { check }: BoundedModule,
  keys: readonly HexString[],
  { place, digitCount }: SlotPosition,
): HexString | undefined {
  const pointerArguments = check?.pointerArguments ?? [];
  const hashing = pointerArguments.findIndex((each) => check?.textHashCalls.includes(each));
  const before = pointerArguments.slice(0, Math.max(hashing, 0));
  return (
    sole(keys.filter(({ address }) => before.some(({ start }) => start === address))) ??
    sole(keys.filter(({ address }) => address !== place.address + BigInt(digitCount + 1)))
  );
}

/** The slot and key with which the module's digest equals what the slot holds. */
function pairByDigest(
  module: BoundedModule,
  positions: readonly SlotPosition[],
  keys: readonly string[],
): SlotAndKey | undefined {
  const { image, text, data } = module;
  let budget = MAX_HASHED_BYTES;
  for (const keyText of new Set(keys.filter(isKeyText))) {
    for (const position of positions) {
      budget -= Math.abs(Number(text.end - text.start)) + Math.abs(Number(data.end - data.start));
      if (budget < 0) return undefined;
      const digest = digestOf(recipeFor(text, data, position, keyText), fromFile(image))?.toString("hex");
      if (digest !== stringAt(image, position.place.address).toLowerCase()) continue;
      const proof: FoundAddress = {
        address: position.place.address,
        method: "digest",
        detail: "it holds the module's digest",
      };
      // A slot that a symbol or the code has located keeps that as its evidence. Only one with none gets the digest.
      return {
        position: position.place.detail ? position : { ...position, place: proof },
        keyText,
        isKeyAssumed: false,
      };
    }
  }
  return undefined;
}

/**
 * Of the candidates other than the key: the only one that the check uses, or the only one with a placeholder, or the
 * only one whose end the check forms.
 */
function likelySlot(
  module: BoundedModule,
  { positions, areUsed }: SlotCandidates,
  key: HexString | undefined,
): SlotPosition | undefined {
  const { image } = module;
  const others = positions.filter(({ place }) => place.address !== key?.address);
  if (areUsed && others.length === 1) return others[0];
  const unsealed = sole(others.filter(({ place }) => isPlaceholder(stringAt(image, place.address))));
  if (unsealed)
    return { ...unsealed, place: { ...unsealed.place, method: "pattern", detail: "it holds a placeholder" } };
  return areUsed ? sole(others.filter((position) => formsEndOf(module, position))) : undefined;
}
