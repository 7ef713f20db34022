// libcrypto.a holds a copy of the canister. A link that takes in the whole archive would get the module twice, so it
// is given a temporary copy without it. The user's archive is only read, which keeps parallel builds safe.
import { archiveWithout } from "../../formats/ar-copy.ts";
import { withFile } from "../io/read-file.ts";
import { replaceFile } from "../io/write-file.ts";
import { CANISTER, STUB_OBJECT } from "./canister.ts";
import { type Edit, forLinker } from "./command-line.ts";
import type { Call } from "./compiler.ts";
import { type Input, inputsOf } from "./inputs.ts";
import { findInput, type Search } from "./library-search.ts";
import { fileName, isFile } from "./paths.ts";
import { reachable } from "./reachable.ts";
import { scratchPath } from "./scratch.ts";

/** The call, with each whole archive that holds the canister replaced. */
export async function withoutArchivedCanister(search: Search): Promise<Call> {
  const { call } = search;
  const edits = [...call.edits];
  for (const input of inputsOf(call.args).filter(({ whole }) => whole)) {
    const archive = await pathOf(search, input);
    const copy = archive && copyWithoutCanister(reachable(archive));
    if (copy) edits.push(...replacement(input, copy));
  }
  return { ...call, edits };
}

async function pathOf(search: Search, input: Input): Promise<string | undefined> {
  const found = input.path ?? (await findInput(search, input))?.path;
  const path = found ?? (input.library === "crypto" ? process.env.FIPSLD_LIBCRYPTO : undefined);
  return path !== undefined && isFile(path) ? path : undefined;
}

function replacement({ arg, path }: Input, copy: string): Edit[] {
  const { reader, word, place, valuePlace } = arg;
  if (path !== undefined) return [[valuePlace ?? place, [copy]]];
  const words = word.startsWith("-hidden-l") ? ["-load_hidden", copy] : [copy];
  // As a linker's word it keeps the place of the `-l`, and an earlier `-x c++` does not apply to it.
  const edit: Edit = [place, reader === "linker" ? words : forLinker(words)];
  return valuePlace ? [edit, [valuePlace, []]] : [edit];
}

function copyWithoutCanister(archive: string): string | undefined {
  return withFile(archive, (source) => {
    const contents = archiveWithout(source, (names) =>
      names.includes(CANISTER) ? names.filter((name) => name === CANISTER || STUB_OBJECT.test(name)) : [],
    );
    if (!contents) return undefined;
    // The copy keeps its name, which --exclude-libs and linker scripts may match.
    const copy = scratchPath(fileName(archive));
    replaceFile(copy, contents);
    return copy;
  });
}
