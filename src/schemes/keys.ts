// Chooses the HMAC key of a module whose build may set its own. The module needs its key at run time, so a key is
// accepted only if its bytes are in the file.
import type { Image } from "../../formats/image.ts";
import { finding } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";
import { KEY_STRINGS } from "./linux-packages.ts";
import type { FindOptions } from "./module.ts";
import { occursIn } from "./search.ts";

export interface KeyChoice {
  /** If undefined, a finding says why. */
  readonly key: Buffer | undefined;
  readonly findings: readonly Finding[];
}

/**
 * The cases, in order:
 * - The file holds the key that the user gave: that key.
 * - It holds exactly one of the usual keys: that key. One scan may meet many builds, so a given key that does not fit
 *   this one is only a warning.
 * - It holds several of them, or none: no key.
 */
export function chooseKey(
  given: Buffer | undefined,
  usual: readonly Buffer[],
  isHeld: (key: Buffer) => boolean,
): KeyChoice {
  if (given && isHeld(given)) return { key: given, findings: [] };
  const [key, ...others] = usual.filter(isHeld);
  if (key && others.length === 0) {
    const unused = finding("unused-key", "the module does not hold the key that was given, but its usual one");
    return { key, findings: given ? [unused] : [] };
  }
  if (key) return { key: undefined, findings: [finding("unknown-key", "the file holds more than one known key")] };
  const message = given
    ? "the file holds neither the given key nor the usual one"
    : "the HMAC key that this module usually has is not in the file";
  return { key: undefined, findings: [finding("unknown-key", message)] };
}

/** The distributions' keys without their NULs, as HMAC takes them. */
export const STRING_KEYS = KEY_STRINGS.map((string) => string.subarray(0, -1));

/** Whether the image holds `key` as a C string. */
export function holdsKeyString(image: Image, options: FindOptions, key: Buffer): boolean {
  const string = Buffer.concat([key, Buffer.of(0)]);
  const pattern = KEY_STRINGS.find((known) => known.equals(string));
  return pattern ? options.patternMatches(pattern).length > 0 : occursIn(image, [string]);
}
