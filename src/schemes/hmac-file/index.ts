// A binary whose HMAC-SHA256 is in a `.hmac` sidecar file, as Linux distributions ship them. The whole file is hashed.
// The key is one of a few that the distributions use, or the user's. See docs/file-modules.md.

import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { layerOf } from "../../io/paths.ts";
import { hashSource } from "../digest.ts";
import { SHA256_SIZE, wholeFile } from "../file-recipe.ts";
import { holdsKeyString, STRING_KEYS } from "../keys.ts";
import { KEY_STRINGS } from "../linux-packages.ts";
import { type FindOptions, type HmacRecipe, type Module, rangeSpan, type Scheme, undetermined } from "../module.ts";
import { findVersion, occursIn } from "../search.ts";
import { FOLDER, type HmacSidecar, SUFFIX, sidecarsOf } from "./sidecars.ts";

const GNUTLS = { start: "GnuTLS 3", pattern: /^GnuTLS [\d.]+ logging/ } as const;
const KEY_MAY_DIFFER = {
  "fingerprint-mismatch": {
    effect: "the check fails at run time, unless its key is none of those that were tried",
    remedy:
      "the file holds no key, so if its vendor has its own, give that with --key; else find what changed the file",
  },
} as const;

export const hmacFile: Scheme = {
  name: "hmac-file",
  patterns: KEY_STRINGS,
  sidecars: {
    isNamed: (name) => name.endsWith(SUFFIX),
    folders: [FOLDER],
    claim: (path, soname, candidates) => sidecarsOf(path, soname, candidates).length > 0,
  },
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.kind === "object") return undefined;
  const holdsKey = KEY_STRINGS.some((key) => options.patternMatches(key).length > 0);
  return holdsKey || options.sidecarCandidates.length > 0 ? hmacModule(image, options) : undefined;
}

/**
 * The cases, in order:
 * - No sidecar, and it is not a library that looks for one: no module.
 * - A sidecar holds no HMAC-SHA256: undetermined.
 * - It checks itself, but with a key that is not known: undetermined.
 * - A sidecar differs, and the files are in different layers of a container image: undetermined.
 * - Otherwise the expected value is that of the first sidecar that differs, or else of the first one, if there is any.
 */
function hmacModule(image: Image, options: FindOptions): Module | undefined {
  const { path, file, key: given } = options;
  const soname = attempt(() => image.linkage()?.soname());
  const sidecars = sidecarsOf(path, soname, options.sidecarCandidates);
  const known = given ? [given, ...STRING_KEYS] : STRING_KEYS;
  const held = lazy(() => known.filter((key) => holdsKeyString(image, options, key)));
  const checksItself = lazy(() => occursIn(image, [Buffer.from(`${SUFFIX}\0`)]));
  const holdsUsualKey = STRING_KEYS.some((key) => holdsKeyString(image, options, key));
  // A program with these strings may be one that checks other files.
  const needsSidecar = image.kind === "library" && holdsUsualKey && checksItself();
  if (sidecars.length === 0 && !needsSidecar) return undefined;

  const verifyOnly = finding("verify-only", `its value is in a ${SUFFIX} file, which its packager makes`);
  const describe = () => ({ version: findVersion(image, GNUTLS.start, GNUTLS.pattern)?.replace(/ logging.*/s, "") });
  const giveUp = (why: Finding): Module => ({
    ...undetermined([why], describe),
    expected: { kind: "sidecar-missing" },
    verifyOnly,
  });
  const unreadable = sidecars.find(({ value }) => value?.length !== SHA256_SIZE);
  if (unreadable) return giveUp(otherForm(unreadable));

  // A file that holds no key is checked by another file, so every known key is tried.
  const keys = held().length > 0 ? held() : known;
  const digests = keys.map((key) => lazy(() => hashSource(file, "sha256", key)));
  const fitting = digests.findIndex((digest) => sidecars.some(({ value }) => value?.equals(digest())));
  if (fitting < 0 && held().length === 0 && checksItself()) {
    return giveUp(
      finding(
        "unknown-key",
        `it checks itself against a ${SUFFIX} file, but no known key is in it or gives that file's value`,
      ),
    );
  }
  const index = Math.max(fitting, 0);
  const range = wholeFile(file);
  const recipe: HmacRecipe = { algorithm: "sha256", key: keys[index] ?? Buffer.alloc(0), parts: [rangeSpan(range)] };
  const advice = fitting < 0 && held().length === 0 ? KEY_MAY_DIFFER : {};
  const hashed = { ranges: [range], recipe, advice, verifyOnly, describe } as const;

  // Different programs read different sidecars, so each must be right.
  const wrong = sidecars.find(({ value }) => !value?.equals(digests[index]?.() ?? Buffer.alloc(0)));
  if (wrong && sidecars.some((each) => layerOf(each.path) !== layerOf(path))) {
    return { ...hashed, expected: { kind: "sidecar-missing" }, findings: [acrossLayers(sidecars)] };
  }
  const sidecar = wrong ?? sidecars[0];
  if (sidecar)
    return {
      ...hashed,
      expected: { kind: "sidecar", sidecar: { path: sidecar.path, embedded: sidecar.value } },
      findings: [],
    };
  const lacking = finding("no-companion", `it checks itself against a ${SUFFIX} file, and none was found for it`);
  return { ...hashed, expected: { kind: "sidecar-missing" }, findings: [lacking] };
}

/** The order of a container image's layers is not read, so it is not known which copy of a file is the final one. */
function acrossLayers(sidecars: readonly HmacSidecar[]): Finding {
  return finding(
    "no-companion",
    `a ${SUFFIX} file has another value, but another layer of the container image may have replaced that file or the binary`,
    {
      places: sidecars.map(({ path }) => path),
      remedy: "flatten the container image, as `umoci unpack` and `docker export` do, and verify that",
    },
  );
}

function otherForm({ path, value }: HmacSidecar): Finding {
  if (!value)
    return finding("no-companion", `${path} holds no digest for it`, { remedy: "restore it from the package" });
  return finding("unknown-rule", `${path} holds a digest of ${value.length} bytes, which is no HMAC-SHA256`);
}
