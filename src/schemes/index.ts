// Every kind of module that is known, in the order in which they are looked for and reported.
import type { SchemeName } from "../api/result.ts";
import type { WantedNames } from "../walk/tree/catalog.ts";
import { androidKernel } from "./android-kernel.ts";
import { boringssl } from "./boringssl/index.ts";
import { ciscossl } from "./ciscossl.ts";
import { go } from "./go/index.ts";
import { hmacFile } from "./hmac-file/index.ts";
import { libgcrypt } from "./libgcrypt.ts";
import type { Scheme } from "./module.ts";
import { nss } from "./nss/index.ts";
import { openssl } from "./openssl/index.ts";
import { opensslProvider } from "./openssl-provider/index.ts";
import { samsung } from "./samsung.ts";
import { symcrypt } from "./symcrypt.ts";
import { wolfcrypt } from "./wolfcrypt/index.ts";

export const SCHEMES: readonly Scheme[] = [
  openssl,
  boringssl,
  go,
  wolfcrypt,
  opensslProvider,
  libgcrypt,
  symcrypt,
  ciscossl,
  samsung,
  androidKernel,
  nss,
  hmacFile,
];

/** The one module that is in a jar, and not in an image. See bouncy-castle/. */
export const JAR_SCHEME = "bouncy-castle";

export const SCHEME_NAMES: readonly SchemeName[] = [...SCHEMES.map(({ name }) => name), JAR_SCHEME];

/** The files that any scheme's self-test may read. */
export const SIDECAR_NAMES: WantedNames = {
  isSidecar: (name) => SCHEMES.some(({ sidecars }) => sidecars?.isSidecar(name)),
  mayBeChecked: (name) => SCHEMES.some(({ sidecars }) => sidecars?.mayBeChecked(name)),
};
