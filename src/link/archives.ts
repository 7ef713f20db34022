// libcrypto.a contains a copy of the canister. A link with --whole-archive or the like would get the module twice, so
// it is given a temporary copy of the archive without that member. The user's archive is never modified, which keeps
// parallel builds safe.
import { archiveWithout } from "../../formats/ar-copy.ts";
import { withFile } from "../io/read-file.ts";
import { replaceFile } from "../io/write-file.ts";
import { CANISTER, STUB_OBJECT } from "./canister.ts";
import { type Edit, forLinker } from "./command-line.ts";
import type { Invocation } from "./compiler.ts";
import { type Input, inputsOf } from "./inputs.ts";
import { findInput, type LinkContext } from "./library-search.ts";
import { fileName, isFile } from "./paths.ts";
import { scratchPath } from "./scratch.ts";
import { unicodePath } from "./unicode-path.ts";

/** The invocation, with each wholly linked archive that contains the canister replaced by such a copy. */
export async function withoutArchivedCanister(context: LinkContext): Promise<Invocation> {
  const { invocation } = context;
  const edits = [...invocation.edits];
  for (const input of inputsOf(invocation.args).filter(({ wholeArchive }) => wholeArchive)) {
    const archive = await pathOf(context, input);
    const copy = archive && copyWithoutCanister(unicodePath(archive));
    if (copy) edits.push(...replacement(input, copy));
  }
  return { ...invocation, edits };
}

async function pathOf(context: LinkContext, input: Input): Promise<string | undefined> {
  const found = input.path ?? (await findInput(context, input))?.path;
  const path = found ?? (input.library === "crypto" ? process.env.FIPSLD_LIBCRYPTO : undefined);
  return path !== undefined && isFile(path) ? path : undefined;
}

function replacement({ arg, path }: Input, copy: string): Edit[] {
  const { reader, text, raw, rawValue } = arg;
  if (path !== undefined) return [[rawValue ?? raw, [copy]]];
  const argv = text.startsWith("-hidden-l") ? ["-load_hidden", copy] : [copy];
  // Passed through -Wl, the copy keeps the position of the `-l`, and an earlier `-x c++` does not apply to it.
  const edit: Edit = [raw, reader === "linker" ? argv : forLinker(argv)];
  return rawValue ? [edit, [rawValue, []]] : [edit];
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
