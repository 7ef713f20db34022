// Signs that a module has the usual markers, but checks itself by another rule, as vendors' forks do. Our digest says
// nothing about such a module. No sign may follow from one changed byte in an ordinary module: that is a mismatch.
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { fromFile, hashedBytes, hashSource } from "../digest.ts";
import type { Recipe, Slot } from "../module.ts";
import { stringAt } from "../search.ts";
import { mayUseBounds } from "./bounds-in-use.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, HMAC_KEY, NAMES } from "./constants.ts";
import { type Key, keyAt, missingKeyWords } from "./key.ts";

/** A module as the usual rule reads it. */
export interface Reading {
  readonly clues: Clues;
  readonly data: Span;
  readonly key: Key | undefined;
  readonly recipe: Recipe;
  readonly slot: Slot | undefined;
}

const CISCO_SECTION = "fsig";
const OTHER_HASHES = { sha224: 28, sha256: 32, sha384: 48, sha512: 64 } as const;
const OTHER_SIZES: readonly number[] = Object.values(OTHER_HASHES);
/** Of a slot's text, and of a key. */
const LONGEST_STRING = 256;
const TEXT_KEY = /^[ -~]{8,}$/;
const BINARY_KEY_SIZES = [16, 20, 32, 64];
const MAX_CONSTANTS = 8;

const otherRule = (why: string) => finding("unknown-rule", `the module checks itself by another rule: ${why}`);

/** What shows even before the bounds are known. */
export function otherLayout({ image, symbol }: Clues): Finding[] {
  if (image.format === "pe" && image.sections.some(({ name }) => name === CISCO_SECTION)) {
    return [otherRule(`it keeps its digest in section ${CISCO_SECTION}, as CiscoSSL does`)];
  }
  // A size in a map may take in padding.
  const signature = symbol("signature");
  if (!signature || signature.origin === "map" || !OTHER_SIZES.includes(signature.size)) return [];
  return [otherRule(`${NAMES.signature} has ${signature.size} bytes, and an HMAC-SHA1 has ${DIGEST_SIZE}`)];
}

/** Sealing such a module again would bless the damage. */
export function changedKey(): Finding {
  return finding("unknown-rule", "one byte of the module's key is not the usual one", {
    effect: "the module is damaged, or checks itself by another rule",
    remedy: "restore the module from a good copy",
  });
}

/** `embedded` is undefined if it was never sealed. */
export function findOtherRule(reading: Reading, computed: Buffer, embedded: Buffer | undefined): Finding | undefined {
  const isMatch = embedded?.equals(computed) === true;
  const isMismatch = embedded !== undefined && !isMatch;
  let why = otherKey(reading, isMismatch);
  if (!isMatch) why ??= longerSlot(reading) ?? unusedBounds(reading, isMismatch);
  if (isMismatch) why ??= otherDigest(reading, embedded);
  return why === undefined ? undefined : otherRule(why);
}

function otherKey({ clues, data, key }: Reading, isMismatch: boolean): string | undefined {
  const { image } = clues;
  if (!key) {
    const mayBeDamaged = isMismatch ? 1 : 0;
    return missingKeyWords(image) > mayBeDamaged ? "the usual key is not in the file" : undefined;
  }
  if (!key.bytes.equals(HMAC_KEY)) return isMismatch ? undefined : "its key differs from the usual one in one byte";
  if (key.isInRange) return undefined;
  const used = constantsInUse(clues, data).find((address) => TEXT_KEY.test(stringAt(image, address, LONGEST_STRING)));
  return used === undefined ? undefined : `it hashes with the string at ${hex(used)}, and not with the usual key`;
}

/** What the hashing function refers to in the data range, unless it also refers to the usual key. */
function constantsInUse(clues: Clues, data: Span): bigint[] {
  const addresses = [...(clues.routine()?.trace.addresses ?? [])];
  if (addresses.some((address) => keyAt(clues.image, address))) return [];
  return addresses.filter((address) => address !== data.start && contains(data, address)).slice(0, MAX_CONSTANTS);
}

function longerSlot({ clues, slot }: Reading): string | undefined {
  if (slot?.kind !== "text") return undefined;
  const text = stringAt(clues.image, slot.address, LONGEST_STRING);
  const isDigest = /^[0-9a-f]+$/i.test(text) && OTHER_SIZES.includes(text.length / 2);
  return isDigest ? `its slot holds ${text.length} hex digits, and an HMAC-SHA1 has ${2 * DIGEST_SIZE}` : undefined;
}

function unusedBounds({ clues, data }: Reading, isMismatch: boolean): string | undefined {
  // A library's calls go through its PLT, and following them would slow every plain seal.
  const isElfLibrary = clues.image.format === "elf" && clues.image.kind === "library";
  if (!isMismatch && isElfLibrary && clues.symbol("routine")) return undefined;
  return mayUseBounds(clues, data) ? undefined : "no code refers to its markers";
}

/** Tries the rules next to ours. Damage cannot make one of them give the embedded value. */
function otherDigest(reading: Reading, embedded: Buffer): string | undefined {
  const { clues, recipe } = reading;
  const gives = (algorithm: string, change: Partial<Recipe>) => {
    const { key, parts } = { ...recipe, ...change };
    const bytes = hashedBytes({ ...recipe, parts }, fromFile(clues.image));
    return bytes && hashSource(bytes, algorithm, key).subarray(0, DIGEST_SIZE).equals(embedded);
  };
  const hash = Object.keys(OTHER_HASHES).find((algorithm) => gives(algorithm, {}));
  if (hash) return `the embedded value is an HMAC-${hash.toUpperCase()} of its ranges`;

  const { parts } = recipe;
  const orders = [parts.slice(0, 1), parts.slice(1), parts.toReversed()];
  if (orders.some((order) => gives("sha1", { parts: order }))) {
    return "the embedded value covers only one of its ranges, or both in the other order";
  }
  for (const address of constantsInUse(clues, reading.data)) {
    const isKey = keysAt(clues.image, address).some((key) => gives("sha1", { key }) || gives("sha256", { key }));
    if (isKey) return `the embedded value was made with the key at ${hex(address)}`;
  }
  return undefined;
}

function keysAt(image: Image, address: bigint): Buffer[] {
  const sizes = [stringAt(image, address, LONGEST_STRING, "utf8").length, ...BINARY_KEY_SIZES];
  return sizes.flatMap((size) => readMemory(image, address, size) ?? []);
}
