// The FIPS provider of OpenSSL 3. docs/file-modules.md describes what it computes.
import type { Image } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import type { FindOptions, Module, Scheme } from "../module.ts";
import { CONFIG_NAME, ENTRY, PROVIDER_NAME, SIGNS, USUAL_KEY } from "./constants.ts";
import { providerModule } from "./provider.ts";

export const opensslProvider: Scheme = {
  name: "openssl-provider",
  signs: [...Object.values(SIGNS), USUAL_KEY],
  companions: { isNamed: (name) => CONFIG_NAME.test(name) || PROVIDER_NAME.test(name) },
  find,
};

/** Any program may hold the strings, and every provider has the entry. One changed string hides nothing. */
function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.kind === "object") return undefined;
  const seen = Object.values(SIGNS).filter((sign) => options.sightings(sign).length > 0);
  if (seen.length === 0) return undefined;
  const isLinkedIn = seen.length === Object.keys(SIGNS).length && options.sightings(USUAL_KEY).length > 0;
  const isProvider = isLinkedIn || findSymbols(image, [ENTRY]).has(ENTRY);
  return isProvider ? providerModule(image, options) : undefined;
}
