// The name and version of a binary that has a `.hmac` file. One that checks itself is a module, and so is a kernel. One
// that only some other module checks, such as GMP or libssl, is not.
import { posix } from "node:path";
import type { Image } from "../../../formats/image.ts";
import { searchMemory } from "../../../formats/memory.ts";
import type { Identity } from "../../api/result.ts";
import { hasKernelName } from "../../walk/kernel.ts";
import { LIBGCRYPT_NAME } from "../libgcrypt.ts";
import type { FindOptions } from "../module.ts";
import { findVersion, firstFew, stringAround, stringAt } from "../search.ts";
import { installedKernelPath } from "./kernel.ts";
import { GNUTLS_VERSION, OPENSSL_1_VERSION, type SelfTest } from "./self-tests.ts";

const MAX_STRINGS = 1000;

export function identityOf(image: Image, options: FindOptions, test: SelfTest | undefined): Identity {
  const { place, patternMatches } = options;
  const fileName = posix.basename(place.path);
  const module = (name: string, text = "") =>
    ({ name, version: /\d[\w.+~-]*/.exec(text)?.[0] ?? null, kind: "module" }) as const;
  if (hasKernelName(place.path)) {
    return module("Linux kernel", installedKernelPath(place.tree.hostPathOf(place.path) ?? place.path));
  }
  switch (test?.reader) {
    case undefined:
      return { name: fileName, version: null, kind: "checked-file" };
    case "OpenSSL":
      return module("OpenSSL", openSslVersion(image));
    case "GnuTLS":
      return module("GnuTLS", findVersion(image, GNUTLS_VERSION.start, GNUTLS_VERSION.pattern));
    case "libgcrypt":
      return module("Libgcrypt", patternMatches(LIBGCRYPT_NAME).map((address) => stringAround(image, address))[0]);
    case "libkcapi":
      return module("libkcapi");
    default:
      return module(fileName);
  }
}

/** CentOS 7's library also has the strings of the older releases that it stands in for, so the highest is taken. */
function openSslVersion(image: Image): string | undefined {
  const strings = firstFew(searchMemory(image, [Buffer.from(OPENSSL_1_VERSION.start)]), MAX_STRINGS).map(
    ({ address }) => stringAt(image, address),
  );
  const versions = strings.flatMap((text) => OPENSSL_1_VERSION.pattern.exec(text)?.[0] ?? []);
  return versions.sort().at(-1)?.replace("-fips", "");
}
