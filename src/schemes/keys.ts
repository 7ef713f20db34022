// Which key a module hashes with, where a build may choose its own. A key counts only if the file holds it.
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

/** The user's key comes first. One walk may meet many builds, so the others still get their usual keys. */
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
  const message = given ? "the file holds neither the given key nor the usual one" : "the usual key is not in the file";
  return { key: undefined, findings: [finding("unknown-key", message)] };
}

export const STRING_KEYS = KEY_STRINGS.map((string) => string.subarray(0, -1));

/** For a key that is a C string. */
export function holdsKeyString(image: Image, { sightings }: FindOptions, key: Buffer): boolean {
  const string = Buffer.concat([key, Buffer.of(0)]);
  const sign = KEY_STRINGS.find((known) => known.equals(string));
  return sign ? sightings(sign).length > 0 : occursIn(image, [string]);
}
