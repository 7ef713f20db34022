// Decides from a link's arguments whether fipsld should add the canister. A program that gets the module from a shared
// libcrypto must not get a second copy. A wrong "no" is caught later, when unix-link.ts inspects the output.
import { IncoreError } from "../api/errors.ts";
import { namedOutput } from "./arguments.ts";
import { CANISTER } from "./canister.ts";
import { allArguments } from "./compiler.ts";
import { type Input, inputsOf } from "./inputs.ts";
import type { LibraryFile } from "./library-file.ts";
import { filesOf, type LinkContext } from "./library-search.ts";
import { fileName } from "./paths.ts";
import { holdsModule } from "./sealers.ts";
import { unicodePath } from "./unicode-path.ts";

const MAKES_LIBCRYPTO = /^lib(crypto|fips)(?![a-z])/;
/**
 * Most DLLs, and libraries such as libcryptopp, are unrelated to the module, so these count only if a canister exists.
 */
const MAY_MAKE_LIBCRYPTO = /^lib(crypto|fips)|\.dll$/;
/** libcrypto under any of its names: crypto, libcrypto.so.1.0.0, libcrypto.dll.a, libeay32.dll. */
const LIBCRYPTO = /^:?(lib)?(crypto|eay32)(?![a-z])/;

function asksByName({ path = "", library }: Input): boolean {
  return library === "crypto" || library === ":libcrypto.a" || fileName(path) === "libcrypto.a";
}

/**
 * An import library does not show whether its library holds the module. It counts as if it did, since the program's
 * crypto calls go to that library either way.
 */
function sharesModule({ kind, path }: LibraryFile): boolean {
  try {
    return kind === "import-library" || (kind === "shared" && holdsModule(unicodePath(path)));
  } catch (error) {
    if (error instanceof IncoreError) return false;
    throw error;
  }
}

/** The first shared library of the link that is seen to hold the module. */
export async function sharedModule(context: LinkContext): Promise<string | undefined> {
  for (const input of inputsOf(allArguments(context.invocation))) {
    const found = (await filesOf(context, input)).find((file) => file.kind === "shared" && sharesModule(file));
    if (found) return found.path;
  }
  return undefined;
}

/**
 * The cases, in order:
 * 1. The output is libcrypto or libfips, or the canister is an input: yes.
 * 2. No input is `-lcrypto` or libcrypto.a, and `MAY_MAKE_LIBCRYPTO` does not apply: no.
 * 3. Otherwise yes, unless the link's first libcrypto is a shared library with the module, or an import library.
 */
export async function asksForModule(context: LinkContext, hasCanister: boolean): Promise<boolean> {
  const { args } = context.invocation;
  const output = fileName(namedOutput(args) ?? "");
  const own = inputsOf(args);
  if (MAKES_LIBCRYPTO.test(output) || own.some(({ path }) => path?.endsWith(CANISTER))) return true;
  if (!own.some(asksByName) && !(hasCanister && MAY_MAKE_LIBCRYPTO.test(output))) return false;

  // The first libcrypto of the link is the one whose functions are called.
  const inputs = inputsOf(allArguments(context.invocation));
  const first = inputs.find(
    ({ path = "", library }) => LIBCRYPTO.test(library ?? fileName(path)) && !/\.(o|obj|c|cc|cpp)$/.test(path),
  );
  return !first || !(await filesOf(context, first)).some(sharesModule);
}
