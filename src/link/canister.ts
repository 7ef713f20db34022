// Where the canister and its stub are, and whether they are what their digest files say.
import { realpathSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { IncoreError } from "../api/errors.ts";
import { DIGEST_SUFFIX } from "../io/digest-lines.ts";
import type { Argument } from "./arguments.ts";
import { inputPaths } from "./inputs.ts";
import { fileName, isFile } from "./paths.ts";
import { reachable } from "./reachable.ts";
import { checkFile } from "./sha1-files.ts";

export const CANISTER = "fipscanister.o";
export const STUB = "fips_premain.c";
/** The stub as build systems name its object: fips_premain.o, fips_premain.c.obj, app-fips_premain.o. */
export const STUB_OBJECT = /fips_premain(\.c)?\.o(bj)?$/;

/** The checked files that a link needs, beside those that its own arguments bring. */
export interface Additions {
  /** Undefined also if the command line names it. */
  readonly canister?: string;
  readonly stub?: string;
}

export const isStubSource = ({ reader, role, word }: Argument): boolean =>
  reader === "compiler" && role === "input" && fileName(word) === STUB;

/** `self` is the path that fipsld was started by. A link to it in the module's `bin` finds the module's `lib`. */
export function findCanister(args: readonly Argument[], self: string): string | undefined {
  const named = inputPaths(args).find((path) => path.endsWith(CANISTER));
  if (named !== undefined) return named;
  if (process.env.FIPSLIBDIR) return resolve(process.env.FIPSLIBDIR, CANISTER);
  const beside = (program: string) => ["fips", "lib"].map((name) => resolve(dirname(program), "..", name, CANISTER));
  return [self, realpathSync(self)].flatMap(beside).find(isFile);
}

/** Checks the canister and the stub against their digest files, and says which of them the link still lacks. */
export function checkedAdditions(args: readonly Argument[], canister: string | undefined): Additions {
  if (canister === undefined || !isFile(canister)) {
    const remedy = "set FIPSLIBDIR to the folder that holds it, or give its path on the command line";
    throw new IncoreError("unreadable", `${canister ?? CANISTER}: cannot find the canister; ${remedy}`);
  }
  checkFile(reachable(canister));
  const files = inputPaths(args);
  return {
    canister: files.includes(canister) ? undefined : canister,
    stub: files.some((path) => STUB_OBJECT.test(path)) ? undefined : checkedStub(args, reachable(dirname(canister))),
  };
}

function checkedStub(args: readonly Argument[], folder: string): string {
  const installed = join(folder, STUB);
  const stub = reachable(args.find(isStubSource)?.word ?? installed);
  if (!isFile(stub)) {
    const remedy = "copy it and its .sha1 file from the module's build to the canister's folder";
    throw new IncoreError("unreadable", `${stub}: cannot find the stub; ${remedy}`);
  }
  // A project's own copy of the stub must still be the module's stub.
  const installedDigest = installed + DIGEST_SUFFIX;
  checkFile(stub, { digestFile: isFile(installedDigest) ? installedDigest : stub + DIGEST_SUFFIX });
  return resolve(stub);
}
