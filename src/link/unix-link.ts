// A final link through fipsld. Whatever the arguments say, an output that holds the module leaves sealed or not at all.
import { existsSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { withoutArchivedCanister } from "./archives.ts";
import { type Argument, hasOption, namedOutput, toWords, without } from "./arguments.ts";
import {
  type Additions,
  CANISTER,
  checkedAdditions,
  findCanister,
  isStubSource,
  STUB,
  STUB_OBJECT,
} from "./canister.ts";
import { type Command, commandIn } from "./command.ts";
import { forLinker } from "./command-line.ts";
import { compileStub } from "./compile-stub.ts";
import { allArguments, type Call, compilerWords, runCompiler } from "./compiler.ts";
import { CheckFailure } from "./failures.ts";
import { inputPaths } from "./inputs.ts";
import { readLibraryFile } from "./library-file.ts";
import type { Search } from "./library-search.ts";
import { asksForModule, sharedModule } from "./needs-module.ts";
import { fileName } from "./paths.ts";
import { reachable } from "./reachable.ts";
import { examine, holdsModule, type LinkReport, lacksModule, NOTHING_TO_SEAL, seal, sealThrough } from "./sealers.ts";
import { tryProgram } from "./spawn.ts";
import { stripSealed, strips, withoutStripping } from "./strip.ts";
import { isNullDevice, keepIfSealed, type Output, type Warn, watchOutput } from "./watch-output.ts";

const APPLE_INITIALISER = "-Wl,-init,_FINGERPRINT_premain";
/** These change nothing. The batch files of the NDK test "%1", and break if it is a path in quotes. */
const PLAIN_FIRST_WORDS = ["-x", "none"];

/** `self` is the path that fipsld was started by. */
export async function link(call: Call, self: string, warn: Warn): Promise<LinkReport> {
  const canister = findCanister(call.args, self);
  // The canister shows which CPU and format the link is for.
  const search = { call, target: canister === undefined ? undefined : readLibraryFile(canister).target };
  const asked = await asksForModule(search, canister !== undefined);
  const output = watchOutputOf(call.args);
  return keepIfSealed(output, asked, warn, () => (asked ? linkModule : linkOther)(search, canister, output));
}

function watchOutputOf(args: readonly Argument[]): Output {
  const named = namedOutput(args);
  // A compiler for Windows adds .exe by itself.
  return watchOutput(named === undefined ? ["a.out", "a.exe"] : [named, `${named}.exe`], inputPaths(args));
}

/** MinGW runs constructors from the last object to the first. But a C library that the user names must follow the stub. */
function needsStubLast(call: Call, object: string): boolean {
  const args = allArguments(call);
  const isMicrosofts = toWords(args).some((word) => word.endsWith("-msvc"));
  if (isMicrosofts || hasOption(args, "-nostdlib", "-nodefaultlibs")) return false;
  return readLibraryFile(object).target?.format === "pe";
}

/** The call, with the canister ahead of its arguments, and the stub's object where it runs before their constructors. */
async function withAdditions(call: Call, { canister, stub }: Additions): Promise<Call> {
  const before = canister ? [canister] : [];
  const after: string[] = [];
  if (stub) {
    const object = await compileStub(call, stub);
    if (needsStubLast(call, object)) after.push(...forLinker([object]));
    else before.push(object);
    if (hasOption(call.args, "-dynamiclib")) before.push(APPLE_INITIALISER);
  }
  if (before.length > 0 && (await isBatchFile(call.compiler))) before.unshift(...PLAIN_FIRST_WORDS);
  return { ...without(call, isStubSource), before, after };
}

async function isBatchFile({ program }: Command): Promise<boolean> {
  return process.platform === "win32" && (await import("./batch-file.ts")).findBatchFile(program) !== undefined;
}

/** Standard input can be read only once, so such a link cannot be repeated. */
const readsStandardInput = ({ args }: Call): boolean =>
  args.some(({ role, word }) => role === "input" && (word === "-" || word.startsWith("/dev/")));

async function linkModule(search: Search, canister: string | undefined, output: Output): Promise<LinkReport> {
  const { call } = search;
  const additions = checkedAdditions(call.args, canister);
  const linked = await withAdditions(await withoutArchivedCanister(search), additions);
  await runCompiler(linked);
  const expected = namedOutput(call.args) ?? "a.out";
  if (output.find() === undefined && !existsSync(expected) && !isNullDevice(expected)) {
    throw new CheckFailure(`${expected}: the link did not write it, so nothing was sealed; name the output with -o`);
  }
  return sealOutput(linked, output);
}

/** A link that does not name the module may still get it, from an archive or object with another name. */
async function linkOther(search: Search, canister: string | undefined, output: Output): Promise<LinkReport> {
  const { call } = search;
  const ownStub = call.args.find(isStubSource)?.word;
  const first = await withAdditions(call, { stub: ownStub && reachable(ownStub) });
  await runCompiler(first);
  const path = output.find();
  if (path === undefined) return NOTHING_TO_SEAL;
  await refuseStrayStub(search, path);
  if (!holdsModule(path)) return NOTHING_TO_SEAL;

  const canRelink = canister && !readsStandardInput(call);
  const { linked, checked } = canRelink ? await relink(search, first, canister) : { linked: first, checked: false };
  const report = await sealOutput(linked, output);
  if (checked) return report;
  const remedy = canister ? `name ${CANISTER} in the link instead` : "set FIPSLIBDIR to the canister's folder";
  const warning = `${path}: holds a module that was not checked against a .sha1 file; ${remedy}`;
  return { ...report, warnings: [...report.warnings, warning] };
}

/** The stub alone would end the program as it starts, and a canister for it would be a second module. */
async function refuseStrayStub(search: Search, path: string): Promise<void> {
  const stub = inputPaths(search.call.args).find((input) => fileName(input) === STUB || STUB_OBJECT.test(input));
  const library = stub !== undefined && lacksModule(path) ? await sharedModule(search) : undefined;
  if (library === undefined) return;
  throw new CheckFailure(`${path}: links ${stub}, but its module is in ${library}; take the stub out of this link`);
}

/**
 * Links again with the checked canister and stub. Either may clash with a copy that an object of the link holds
 * already, and only the linker can tell. If both do, the `first` link is made once more.
 */
async function relink(search: Search, first: Call, found: string): Promise<{ linked: Call; checked: boolean }> {
  const { call } = search;
  const { canister, stub } = checkedAdditions(call.args, found);
  const cleared = await withoutArchivedCanister(search);
  for (const additions of [{ canister, stub }, { canister }, { stub }]) {
    const checked = additions.canister !== undefined;
    const linked = await withAdditions(checked ? cleared : call, additions);
    if ((await tryProgram(linked.compiler, compilerWords(linked))) !== undefined) return { linked, checked };
  }
  await runCompiler(first);
  return { linked: first, checked: false };
}

/** Seals what `call` has just linked. */
async function sealOutput(call: Call, output: Output): Promise<LinkReport> {
  const path = output.find();
  if (path === undefined) return NOTHING_TO_SEAL;
  const sealer = commandIn("FIPS_SIG");
  // Other sealers cannot work without symbols.
  const needsSymbols = strips(call) && (sealer !== undefined || examine(path).outcome !== "planned");
  if (needsSymbols && readsStandardInput(call)) {
    const remedy = "give the source as a file, or link without stripping";
    throw new IncoreError("usage", `${path}: needs a second link, but standard input has been read; ${remedy}`);
  }
  if (needsSymbols) await runCompiler(withoutStripping(call));
  const report = sealer ? await sealThrough(sealer, path) : seal(path);
  if (needsSymbols && !report.refused) await stripSealed(call, path, report);
  return report;
}
