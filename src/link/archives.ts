// libcrypto.a holds a copy of the canister. A link that takes in the whole archive would get the module twice, so it
// is given a temporary copy without it. The user's archive is only read, which keeps parallel builds safe.
import { chmodSync, copyFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { archiveMembers, isArchive } from "../../formats/ar.ts";
import { withFile } from "../io/read-file.ts";
import { OWNER_ONLY } from "../io/write-file.ts";
import { type Argument, hasOption, optionValue } from "./arguments.ts";
import { CANISTER, STUB_OBJECT } from "./canister.ts";
import type { Call } from "./compiler.ts";
import { fileName, isFile } from "./paths.ts";
import { scratchPath } from "./scratch.ts";
import { askCompiler, runTool } from "./toolchain.ts";

const TAKES_WHOLE_ARCHIVES = /^(--?whole-archive|-all_load|-force_load|allextract)$/;
const PREFERS_ARCHIVES = /^-(Bstatic|dn|non_shared|static)$/;
const PREFERS_SHARED = /^-(Bdynamic|dy|call_shared)$/;
const SHARED_ENDINGS = [".so", ".dylib", ".tbd", ".dll.a"];
const MAGIC_SIZE = 8;

const takesWholeArchives = ({ word, value = "" }: Argument): boolean =>
  TAKES_WHOLE_ARCHIVES.test(word) || TAKES_WHOLE_ARCHIVES.test(value);

/** The call, with each archive that holds the canister replaced. */
export async function withoutArchivedCanister(call: Call): Promise<Call> {
  if (!call.args.some(takesWholeArchives)) return call;
  const args: Argument[] = [];
  let archivesOnly = hasOption(call.args, "-static", "-static-pie");
  for (const arg of call.args) {
    if (PREFERS_ARCHIVES.test(arg.word)) archivesOnly = true;
    if (PREFERS_SHARED.test(arg.word)) archivesOnly = false;
    const archive = await archiveOf(call, arg, archivesOnly);
    const copy = archive && (await copyWithoutCanister(call, archive));
    if (!copy) args.push(arg);
    else if (arg.word === "-force_load") args.push({ ...arg, value: copy });
    // As a linker word it keeps its place, and an earlier `-x c++` does not apply to it.
    else args.push({ role: "linker", word: copy, joined: arg.joined });
  }
  return { ...call, args };
}

async function archiveOf(call: Call, arg: Argument, archivesOnly: boolean): Promise<string | undefined> {
  const chosen = process.env.FIPSLD_LIBCRYPTO;
  const library = optionValue(arg, "-l");
  if (library === undefined) {
    const path = arg.value ?? arg.word;
    const isArchive = path.endsWith(".a") || (chosen && resolve(path) === resolve(chosen));
    return isArchive && isFile(path) ? path : undefined;
  }
  const names = libraryFileNames(library, archivesOnly);
  const folders = call.args.flatMap((other) => optionValue(other, "-L") ?? []);
  let found = folders.flatMap((folder) => names.map((name) => join(folder, name))).find(isFile);
  if (library === "crypto") found ??= chosen || (await inCompilersFolders(call, names));
  return found?.endsWith(".a") && isFile(found) ? found : undefined;
}

/** What the linker looks for after `-l`, in its order. `-l:NAME` names the file itself. */
function libraryFileNames(library: string, archivesOnly: boolean): string[] {
  if (library.startsWith(":")) return [library.slice(1)];
  const endings = archivesOnly ? [".a"] : [...SHARED_ENDINGS, ".a"];
  return endings.map((ending) => `lib${library}${ending}`);
}

async function inCompilersFolders(call: Call, names: readonly string[]): Promise<string | undefined> {
  for (const name of names) {
    const path = await askCompiler(call, `-print-file-name=${name}`);
    if (path !== undefined && path !== name) return path;
  }
  return undefined;
}

async function copyWithoutCanister(call: Call, archive: string): Promise<string | undefined> {
  // A file such as libm.a may be a linker script.
  const members = withFile(archive, (source) =>
    isArchive(source.peek(0, MAGIC_SIZE)) ? Array.from(archiveMembers(source), ({ name }) => name) : [],
  );
  if (!members.includes(CANISTER)) return undefined;
  // The copy keeps its name, which --exclude-libs and linker scripts may match.
  const copy = scratchPath(fileName(archive));
  copyFileSync(archive, copy);
  chmodSync(copy, OWNER_ONLY);
  const unwanted = members.filter((member) => member === CANISTER || STUB_OBJECT.test(member));
  await runTool(call, "ar", ["d", copy, ...unwanted], `take ${CANISTER} out of a copy of ${archive}`);
  return copy;
}
