// fipsld's handling of a final link. An output that contains OpenSSL's FIPS module must end up either sealed or
// deleted, whatever the arguments say, since an unsealed one fails only later, when it is run.
//
// There are two cases (see needs-module.ts):
// - The arguments show that the link needs the module. The canister and the stub are checked against their .sha1 files
//   and added to the link, and the output is sealed.
// - They do not. The link runs as given, and its output is inspected. If the module got in by another route, the link
//   is repeated with the checked canister and stub where possible, and sealed.
import { existsSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { withoutArchivedCanister } from "./archives.ts";
import { type Argument, hasOption, namedOutput, toArgv, without } from "./arguments.ts";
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
import { allArguments, compilerArgv, type Invocation, runCompiler } from "./compiler.ts";
import { CheckFailure } from "./failures.ts";
import { inputPaths } from "./inputs.ts";
import { readLibraryFile } from "./library-file.ts";
import type { LinkContext } from "./library-search.ts";
import { asksForModule, sharedModule } from "./needs-module.ts";
import { fileName } from "./paths.ts";
import {
  dryRunSeal,
  holdsModule,
  type LinkReport,
  lacksModule,
  NOTHING_TO_SEAL,
  seal,
  sealThrough,
} from "./sealers.ts";
import { tryProgram } from "./spawn.ts";
import { stripSealed, strips, withoutStripping } from "./strip.ts";
import { unicodePath } from "./unicode-path.ts";
import { unsealedGoWarnings } from "./unsealed-go.ts";
import { isNullDevice, keepIfSealed, type Output, type Warn, watchOutput } from "./watch-output.ts";

const APPLE_INITIALISER = "-Wl,-init,_FINGERPRINT_premain";
/** Put first for the Android NDK's batch files, which test "%1" and break if it is a quoted path. */
const NO_OP_ARGUMENTS = ["-x", "none"];

/** `self` is the path that fipsld was started by. */
export async function link(invocation: Invocation, self: string, warn: Warn): Promise<LinkReport> {
  const canister = findCanister(invocation.args, self);
  // The canister's header tells which CPU and object format the link is for.
  const context = { invocation, target: canister === undefined ? undefined : readLibraryFile(canister).target };
  const needsModule = await asksForModule(context, canister !== undefined);
  const output = watchOutputOf(invocation.args);
  const report = await keepIfSealed(output, needsModule, warn, () =>
    (needsModule ? linkWithModule : linkAndInspect)(context, canister, output),
  );
  const path = report.refused ? undefined : output.find();
  return path === undefined ? report : { ...report, warnings: [...report.warnings, ...unsealedGoWarnings(path)] };
}

function watchOutputOf(args: readonly Argument[]): Output {
  const named = namedOutput(args);
  // A compiler for Windows adds .exe by itself.
  return watchOutput(named === undefined ? ["a.out", "a.exe"] : [named, `${named}.exe`], inputPaths(args));
}

/**
 * The stub's constructor should run before the user's, so its object usually goes first. MinGW runs constructors from
 * the last object to the first, so there it goes last. The exception is `-nostdlib` or `-nodefaultlibs`: the user then
 * names the C library, and the stub must precede it for its references to resolve.
 */
function needsStubLast(invocation: Invocation, object: string): boolean {
  const args = allArguments(invocation);
  const targetsMsvc = toArgv(args).some((text) => text.endsWith("-msvc"));
  if (targetsMsvc || hasOption(args, "-nostdlib", "-nodefaultlibs")) return false;
  return readLibraryFile(object).target?.format === "pe";
}

/** Adds the canister before the user's arguments, and compiles the stub and adds its object in place of its source. */
async function withAdditions(invocation: Invocation, { canister, stub }: Additions): Promise<Invocation> {
  const before = canister ? [canister] : [];
  const after: string[] = [];
  if (stub) {
    const object = await compileStub(invocation, stub);
    if (needsStubLast(invocation, object)) after.push(...forLinker([object]));
    else before.push(object);
    if (hasOption(invocation.args, "-dynamiclib")) before.push(APPLE_INITIALISER);
  }
  if (before.length > 0 && (await isBatchFile(invocation.compiler))) before.unshift(...NO_OP_ARGUMENTS);
  return { ...without(invocation, isStubSource), before, after };
}

async function isBatchFile({ program }: Command): Promise<boolean> {
  return process.platform === "win32" && (await import("./batch-file.ts")).findBatchFile(program) !== undefined;
}

/** Standard input can be read only once, so such a link cannot be repeated. */
const readsStandardInput = ({ args }: Invocation): boolean =>
  args.some(({ role, text }) => role === "input" && (text === "-" || text.startsWith("/dev/")));

async function linkWithModule(context: LinkContext, canister: string | undefined, output: Output): Promise<LinkReport> {
  const { invocation } = context;
  const additions = checkedAdditions(invocation.args, canister);
  const linked = await withAdditions(await withoutArchivedCanister(context), additions);
  await runCompiler(linked);
  const expected = namedOutput(invocation.args) ?? "a.out";
  if (output.find() === undefined && !existsSync(expected) && !isNullDevice(expected)) {
    throw new CheckFailure(`${expected}: the link did not write it, so nothing was sealed; name the output with -o`);
  }
  return sealOutput(linked, output);
}

/** A link that does not name the module may still get it, from an archive or object with another name. */
async function linkAndInspect(context: LinkContext, canister: string | undefined, output: Output): Promise<LinkReport> {
  const { invocation } = context;
  const ownStub = invocation.args.find(isStubSource)?.text;
  const first = await withAdditions(invocation, { stub: ownStub && unicodePath(ownStub) });
  await runCompiler(first);
  const path = output.find();
  if (path === undefined) return NOTHING_TO_SEAL;
  await refuseStrayStub(context, path);
  if (!holdsModule(path)) return NOTHING_TO_SEAL;

  const canRelink = canister && !readsStandardInput(invocation);
  const { linked, checked } = canRelink ? await relink(context, first, canister) : { linked: first, checked: false };
  const report = await sealOutput(linked, output);
  if (checked) return report;
  const fix = canister
    ? `add ${CANISTER} to the link's arguments`
    : `set FIPSLIBDIR to the folder that holds ${CANISTER}`;
  const warning = `${path}: holds a FIPS module that was not checked against a .sha1 file; ${fix}`;
  return { ...report, warnings: [...report.warnings, warning] };
}

/**
 * Refuses a link that names the stub but takes its module from a shared library. The stub without a module in the same
 * image would end the program at start-up, and adding the canister would give the process a second module.
 */
async function refuseStrayStub(context: LinkContext, path: string): Promise<void> {
  const stub = inputPaths(context.invocation.args).find((input) => fileName(input) === STUB || STUB_OBJECT.test(input));
  const library = stub !== undefined && lacksModule(path) ? await sharedModule(context) : undefined;
  if (library === undefined) return;
  const cause = `links the start-up stub ${stub}, but gets its FIPS module from ${library}`;
  throw new CheckFailure(`${path}: ${cause}; remove the stub from this link`);
}

/**
 * Links again with the checked canister and stub. An input may already contain a copy of either, which shows only as a
 * duplicate symbol error, so it tries both, then the canister alone, then the stub alone. If all three fail, the
 * `first` link is repeated to restore its output. `checked` tells whether the checked canister went in.
 */
async function relink(
  context: LinkContext,
  first: Invocation,
  found: string,
): Promise<{ linked: Invocation; checked: boolean }> {
  const { invocation } = context;
  const { canister, stub } = checkedAdditions(invocation.args, found);
  const deduplicated = await withoutArchivedCanister(context);
  for (const additions of [{ canister, stub }, { canister }, { stub }]) {
    const checked = additions.canister !== undefined;
    const linked = await withAdditions(checked ? deduplicated : invocation, additions);
    if ((await tryProgram(linked.compiler, compilerArgv(linked))) !== undefined) return { linked, checked };
  }
  await runCompiler(first);
  return { linked: first, checked: false };
}

/**
 * Seals the output that `invocation` has just linked. If that link stripped it and it cannot be sealed without symbols,
 * it is linked again unstripped, sealed, and then stripped.
 */
async function sealOutput(invocation: Invocation, output: Output): Promise<LinkReport> {
  const path = output.find();
  if (path === undefined) return NOTHING_TO_SEAL;
  const sealer = commandIn("FIPS_SIG");
  // An external sealer always needs symbols. The built-in one can often do without.
  const needsSymbols = strips(invocation) && (sealer !== undefined || dryRunSeal(path).outcome !== "planned");
  if (needsSymbols && readsStandardInput(invocation)) {
    const fix = "give the source as a file, or link without stripping";
    const cause = "it must be linked again with symbols to be sealed, but standard input cannot be read twice";
    throw new IncoreError("usage", `${path}: ${cause}; ${fix}`);
  }
  if (needsSymbols) await runCompiler(withoutStripping(invocation));
  const report = sealer ? await sealThrough(sealer, path) : seal(path);
  if (needsSymbols && !report.refused) await stripSealed(invocation, path, report);
  return report;
}
