// Whether a link asks for the module. One that gets it from a shared libcrypto must not get a second.
import { IncoreError } from "../api/errors.ts";
import { namedOutput } from "./arguments.ts";
import { CANISTER } from "./canister.ts";
import { allArguments } from "./compiler.ts";
import { type Input, inputsOf } from "./inputs.ts";
import type { LibraryFile } from "./library-file.ts";
import { filesOf, type Search } from "./library-search.ts";
import { fileName } from "./paths.ts";
import { reachable } from "./reachable.ts";
import { holdsModule } from "./sealers.ts";

const MAKES_LIBCRYPTO = /^lib(crypto|fips)(?![a-z])/;
/** Most DLLs, and libcryptopp, have nothing to do with the module, so these ask for it only where there is a canister. */
const MAY_MAKE_LIBCRYPTO = /^lib(crypto|fips)|\.dll$/;
/** libcrypto under any of its names: crypto, libcrypto.so.1.0.0, libcrypto.dll.a, libeay32.dll. */
const LIBCRYPTO = /^:?(lib)?(crypto|eay32)(?![a-z])/;

function asksByName({ path = "", library }: Input): boolean {
  return library === "crypto" || library === ":libcrypto.a" || fileName(path) === "libcrypto.a";
}

/** A stand-in does not show what its library holds. Whichever it is, that library answers the program's calls. */
function sharesModule({ kind, path }: LibraryFile): boolean {
  try {
    return kind === "stand-in" || (kind === "shared" && holdsModule(reachable(path)));
  } catch (error) {
    if (error instanceof IncoreError) return false;
    throw error;
  }
}

/** The first shared library of the link that is seen to hold the module. */
export async function sharedModule(search: Search): Promise<string | undefined> {
  for (const input of inputsOf(allArguments(search.call))) {
    const found = (await filesOf(search, input)).find((file) => file.kind === "shared" && sharesModule(file));
    if (found) return found.path;
  }
  return undefined;
}

export async function asksForModule(search: Search, hasCanister: boolean): Promise<boolean> {
  const { args } = search.call;
  const output = fileName(namedOutput(args) ?? "");
  const own = inputsOf(args);
  if (MAKES_LIBCRYPTO.test(output) || own.some(({ path }) => path?.endsWith(CANISTER))) return true;
  if (!own.some(asksByName) && !(hasCanister && MAY_MAKE_LIBCRYPTO.test(output))) return false;

  // The first libcrypto of the link is the one whose functions are called.
  const inputs = inputsOf(allArguments(search.call));
  const first = inputs.find(
    ({ path = "", library }) => LIBCRYPTO.test(library ?? fileName(path)) && !/\.(o|obj|c|cc|cpp)$/.test(path),
  );
  return !first || !(await filesOf(search, first)).some(sharesModule);
}
