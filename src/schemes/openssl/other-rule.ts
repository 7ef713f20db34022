// Detects a module that has OpenSSL's markers but computes its fingerprint by another rule, as vendors' forks do: with
// another key, another hash function or other ranges. The digest computed here says nothing about such a module, so it
// is reported as undetermined and not as a mismatch.
//
// No test here may be triggered by one changed byte in an ordinary module, or tampering would be excused as a fork.
// docs/fingerprint.md lists the tests under "Another rule".
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { fromFile, hashedBytes, hashSource } from "../digest.ts";
import type { Recipe, Slot } from "../module.ts";
import { stringAt } from "../search.ts";
import { DIGEST_SIZE, HMAC_KEY, NAMES } from "./constants.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { type FoundKey, keyAt, missingKeyWords } from "./key.ts";

/** What was found on the assumption that the module follows the usual rule. */
export interface RuleInputs {
  readonly evidence: OpensslEvidence;
  readonly data: Span;
  readonly key: FoundKey | undefined;
  readonly recipe: Recipe;
  readonly slot: Slot | undefined;
  /** The result of `mayUseBounds`. */
  usesBounds(): boolean;
}

const CISCO_SECTION = "fsig";
const OTHER_HASHES = { sha224: 28, sha256: 32, sha384: 48, sha512: 64 } as const;
const OTHER_SIZES: readonly number[] = Object.values(OTHER_HASHES);
/** The limit for reading a slot's text or a key. */
const MAX_STRING_LENGTH = 256;
const TEXT_KEY = /^[ -~]{8,}$/;
const BINARY_KEY_SIZES = [16, 20, 32, 64];
const MAX_CONSTANTS = 8;

const otherRule = (why: string) =>
  finding("unknown-rule", `the module does not compute its fingerprint as OpenSSL's does: ${why}`);

/** The tests that need no bounds: CiscoSSL's section, and a FIPS_signature with the size of a SHA-2 digest. */
export function otherLayout({ image, symbol }: OpensslEvidence): Finding[] {
  if (image.format === "pe" && image.sections.some(({ name }) => name === CISCO_SECTION)) {
    return [otherRule(`it keeps its digest in section ${CISCO_SECTION}, as CiscoSSL does`)];
  }
  // A size in a map may take in padding.
  const signature = symbol("signature");
  if (!signature || signature.origin === "map" || !OTHER_SIZES.includes(signature.size)) return [];
  return [otherRule(`${NAMES.signature} has ${signature.size} bytes, and an HMAC-SHA1 has ${DIGEST_SIZE}`)];
}

/** The reason not to seal a module whose key has one changed byte: a new seal would make the damage pass. */
export function changedKey(): Finding {
  return finding("unknown-rule", "one byte of the module's key is not the usual one", {
    effect: "the module is damaged, or is a vendor's fork with a key of its own",
    remedy: "restore the module from a good copy",
  });
}

/**
 * The key is always examined. The slot's length and the use of the bounds are examined unless the digest matches, and
 * other rules are tried only on a mismatch. `embedded` is undefined if the module was never sealed.
 */
export function findOtherRule(inputs: RuleInputs, computed: Buffer, embedded: Buffer | undefined): Finding | undefined {
  const isMatch = embedded?.equals(computed) === true;
  const isMismatch = embedded !== undefined && !isMatch;
  let why = otherKey(inputs, isMismatch);
  if (!isMatch) why ??= longerSlot(inputs) ?? unusedBounds(inputs, isMismatch);
  if (isMismatch) why ??= otherDigest(inputs, embedded);
  return why === undefined ? undefined : otherRule(why);
}

/**
 * The cases:
 * - The key is not found: another rule, unless its words are there as immediates. On a mismatch one word may be
 *   missing, as one changed byte would cause that.
 * - It differs in one byte: on a mismatch that is damage, and otherwise another rule.
 * - It lies only outside the data range: another rule if the hashing function uses some other string instead.
 */
function otherKey({ evidence, data, key }: RuleInputs, isMismatch: boolean): string | undefined {
  const { image } = evidence;
  if (!key) {
    const mayBeDamaged = isMismatch ? 1 : 0;
    return missingKeyWords(image) > mayBeDamaged ? "the usual key is not in the file" : undefined;
  }
  if (!key.bytes.equals(HMAC_KEY)) return isMismatch ? undefined : "its key differs from the usual one in one byte";
  if (key.isInRange) return undefined;
  const used = constantsInUse(evidence, data).find((address) =>
    TEXT_KEY.test(stringAt(image, address, MAX_STRING_LENGTH)),
  );
  return used === undefined ? undefined : `it hashes with the string at ${hex(used)}, and not with the usual key`;
}

/** What the hashing function refers to in the data range, unless it also refers to the usual key. */
function constantsInUse(evidence: OpensslEvidence, data: Span): bigint[] {
  const addresses = [...(evidence.hashingFunction()?.trace.addresses ?? [])];
  if (addresses.some((address) => keyAt(evidence.image, address))) return [];
  return addresses.filter((address) => address !== data.start && contains(data, address)).slice(0, MAX_CONSTANTS);
}

function longerSlot({ evidence, slot }: RuleInputs): string | undefined {
  if (slot?.kind !== "text") return undefined;
  const text = stringAt(evidence.image, slot.address, MAX_STRING_LENGTH);
  const isDigest = /^[0-9a-f]+$/i.test(text) && OTHER_SIZES.includes(text.length / 2);
  return isDigest ? `its slot holds ${text.length} hex digits, and an HMAC-SHA1 has ${2 * DIGEST_SIZE}` : undefined;
}

function unusedBounds({ evidence, usesBounds }: RuleInputs, isMismatch: boolean): string | undefined {
  // In an ELF library the accessors are called through the PLT, and following that would slow down every ordinary seal.
  const isElfLibrary = evidence.image.format === "elf" && evidence.image.kind === "library";
  if (!isMismatch && isElfLibrary && evidence.symbol("routine")) return undefined;
  return usesBounds() ? undefined : "no code refers to its markers";
}

/**
 * Tries variations of the rule: another hash function, one range or both in reverse order, and another key. Damage
 * cannot make one of these give the embedded value.
 */
function otherDigest(inputs: RuleInputs, embedded: Buffer): string | undefined {
  const { evidence, recipe } = inputs;
  const gives = (algorithm: string, change: Partial<Recipe>) => {
    const { key, parts } = { ...recipe, ...change };
    const bytes = hashedBytes({ ...recipe, parts }, fromFile(evidence.image));
    return bytes && hashSource(bytes, algorithm, key).subarray(0, DIGEST_SIZE).equals(embedded);
  };
  const hash = Object.keys(OTHER_HASHES).find((algorithm) => gives(algorithm, {}));
  if (hash) return `the embedded value is an HMAC-${hash.toUpperCase()} of its ranges`;

  const { parts } = recipe;
  const orders = [parts.slice(0, 1), parts.slice(1), parts.toReversed()];
  if (orders.some((order) => gives("sha1", { parts: order }))) {
    return "the embedded value covers only one of its ranges, or both in the other order";
  }
  for (const address of constantsInUse(evidence, inputs.data)) {
    const isKey = keysAt(evidence.image, address).some((key) => gives("sha1", { key }) || gives("sha256", { key }));
    if (isKey) return `the embedded value was made with the key at ${hex(address)}`;
  }
  return undefined;
}

/** The keys that could start at `address`: a C string, or an array of a common size. Latin-1 has a letter per byte. */
function keysAt(image: Image, address: bigint): Buffer[] {
  const sizes = [stringAt(image, address, MAX_STRING_LENGTH, "latin1").length, ...BINARY_KEY_SIZES];
  return sizes.flatMap((size) => readMemory(image, address, size) ?? []);
}
