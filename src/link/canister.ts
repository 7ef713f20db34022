// Finds the canister (fipscanister.o, the object file that holds the whole FIPS module) and the stub (fips_premain.c,
// whose constructor installs the fingerprint at start-up), and checks both against their .sha1 files.
import { realpathSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { IncoreError } from "../api/errors.ts";
import { DIGEST_SUFFIX } from "../io/digest-lines.ts";
import type { Argument } from "./arguments.ts";
import { inputPaths } from "./inputs.ts";
import { fileName, isFile } from "./paths.ts";
import { checkFile } from "./sha1-files.ts";
import { unicodePath } from "./unicode-path.ts";

export const CANISTER = "fipscanister.o";
export const STUB = "fips_premain.c";
/** The stub as build systems name its object: fips_premain.o, fips_premain.c.obj, app-fips_premain.o. */
export const STUB_OBJECT = /fips_premain(\.c)?\.o(bj)?$/;

/** The checked files to add to a link. Each is undefined if the link's own arguments already provide it. */
export interface Additions {
  readonly canister?: string;
  readonly stub?: string;
}

export const isStubSource = ({ reader, role, text }: Argument): boolean =>
  reader === "compiler" && role === "input" && fileName(text) === STUB;

/**
 * Looks on the command line, then in FIPSLIBDIR, then in ../fips and ../lib relative to fipsld. `self` is the path that
 * fipsld was started by, so a symbolic link to it in an installed module's `bin` finds that module's `lib`.
 */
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
    const fix = "set FIPSLIBDIR to the folder that holds it, or give its path on the command line";
    throw new IncoreError(
      "unreadable",
      `${canister ?? CANISTER}: cannot find the canister (the FIPS module's object file); ${fix}`,
    );
  }
  checkFile(unicodePath(canister));
  const files = inputPaths(args);
  return {
    canister: files.includes(canister) ? undefined : canister,
    stub: files.some((path) => STUB_OBJECT.test(path)) ? undefined : checkedStub(args, unicodePath(dirname(canister))),
  };
}

function checkedStub(args: readonly Argument[], folder: string): string {
  const installed = join(folder, STUB);
  const stub = unicodePath(args.find(isStubSource)?.text ?? installed);
  if (!isFile(stub)) {
    const fix = `copy it and its .sha1 file from the module's build to the folder that holds ${CANISTER}`;
    throw new IncoreError("unreadable", `${stub}: cannot find the stub (the FIPS module's start-up code); ${fix}`);
  }
  // A project may have its own copy of the stub. It must still match the digest that came with the canister.
  const installedDigest = installed + DIGEST_SUFFIX;
  checkFile(stub, { digestFile: isFile(installedDigest) ? installedDigest : stub + DIGEST_SUFFIX });
  return resolve(stub);
}
