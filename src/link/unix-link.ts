// A final link through fipsld. Whatever the arguments say, an output that holds the module leaves sealed or not at all.
import { existsSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { withoutArchivedCanister } from "./archives.ts";
import { type Argument, hasOption, namedOutput, parseCommandLine, toWords } from "./arguments.ts";
import { type Additions, asksForModule, CANISTER, checkedAdditions, findCanister, isStubSource } from "./canister.ts";
import { commandIn } from "./command.ts";
import { compileStub } from "./compile-stub.ts";
import { type Call, compilerWords, passThrough } from "./compiler.ts";
import { CheckFailure } from "./failures.ts";
import { examine, holdsModule, type LinkReport, NOTHING_TO_SEAL, seal, sealThrough } from "./sealers.ts";
import { runProgram, tryProgram } from "./spawn.ts";
import { stripSealed, strips } from "./strip.ts";
import { type Output, watchOutput } from "./watch-output.ts";

const APPLE_INITIALISER = "-Wl,-init,_FINGERPRINT_premain";

/** `self` is the path that fipsld was started by. */
export async function link(given: Call, self: string): Promise<LinkReport> {
  const call = withCompilersStripFlags(given);
  const canister = findCanister(call.args, self);
  const asked = asksForModule(call.args, canister);
  const output = watchOutputOf(call.args);
  let succeeded = false;
  try {
    const report = asked ? await linkModule(call, canister, output) : await linkOther(given, call, canister, output);
    succeeded = !report.refused;
    return report;
  } finally {
    if (!succeeded) output.discard(asked);
  }
}

/** FIPSLD_CC="gcc -s" strips too, so such flags join the link's own, where they can be left out. */
function withCompilersStripFlags(call: Call): Call {
  const own = parseCommandLine(call.compiler.args).args;
  if (!own.some(strips)) return call;
  const compiler = { ...call.compiler, args: toWords(own.filter((arg) => !strips(arg))) };
  return { ...call, compiler, args: [...own.filter(strips), ...call.args] };
}

function watchOutputOf(args: readonly Argument[]): Output {
  const named = namedOutput(args);
  const inputs = args.filter(({ role }) => role === "input").map(({ word }) => word);
  // A compiler for Windows adds .exe by itself.
  return watchOutput(named === undefined ? ["a.out", "a.exe"] : [named, `${named}.exe`], inputs);
}

/** The call, with the canister and the stub's object ahead of its arguments. */
async function withAdditions(call: Call, { canister, stub }: Additions): Promise<Call> {
  const added: Argument[] = [];
  if (canister) added.push({ role: "input", word: canister });
  if (stub) added.push({ role: "input", word: await compileStub(call, stub) });
  if (stub && hasOption(call.args, "-dynamiclib")) added.push(...parseCommandLine([APPLE_INITIALISER]).args);
  const own = call.args.filter((arg) => !isStubSource(arg));
  return { ...call, args: [...added, ...own] };
}

const runLink = ({ compiler, args }: Call): Promise<string> => runProgram(compiler, compilerWords(args));

/** Standard input can be read only once, so such a link cannot be repeated. */
const readsStandardInput = ({ args }: Call): boolean =>
  args.some(({ role, word }) => role === "input" && (word === "-" || word.startsWith("/dev/")));

async function linkModule(call: Call, canister: string | undefined, output: Output): Promise<LinkReport> {
  const additions = checkedAdditions(call.args, canister);
  const linked = await withAdditions(await withoutArchivedCanister(call), additions);
  await runLink(linked);
  const expected = namedOutput(call.args) ?? "a.out";
  if (output.find() === undefined && !existsSync(expected) && !/^nul$/i.test(expected)) {
    throw new CheckFailure(`${expected}: the link did not write it, so nothing was sealed; name the output with -o`);
  }
  return sealOutput(linked, output);
}

/** A link that does not name the module may still get it, from an archive or object with another name. */
async function linkOther(given: Call, call: Call, canister: string | undefined, output: Output): Promise<LinkReport> {
  const ownStub = call.args.find(isStubSource)?.word;
  const first = await withAdditions(call, { stub: ownStub });
  if (ownStub) await runLink(first);
  else await passThrough(given);
  const path = output.find();
  if (path === undefined || !holdsModule(path)) return NOTHING_TO_SEAL;

  const canRelink = canister && !readsStandardInput(call);
  const { linked, checked } = canRelink ? await relink(call, first, canister) : { linked: first, checked: false };
  const report = await sealOutput(linked, output);
  if (checked) return report;
  const remedy = canister ? `name ${CANISTER} in the link instead` : "set FIPSLIBDIR to the canister's folder";
  const warning = `${path}: holds a module that was not checked against a .sha1 file; ${remedy}`;
  return { ...report, warnings: [...report.warnings, warning] };
}

/**
 * Links again with the checked canister and stub. Either may clash with a copy that an object of the link holds
 * already, and only the linker can tell. If both do, the `first` link is made once more.
 */
async function relink(call: Call, first: Call, found: string): Promise<{ linked: Call; checked: boolean }> {
  const { canister, stub } = checkedAdditions(call.args, found);
  const cleared = await withoutArchivedCanister(call);
  for (const additions of [{ canister, stub }, { canister }, { stub }]) {
    const checked = additions.canister !== undefined;
    const linked = await withAdditions(checked ? cleared : call, additions);
    if ((await tryProgram(linked.compiler, compilerWords(linked.args))) !== undefined) return { linked, checked };
  }
  await runLink(first);
  return { linked: first, checked: false };
}

/** Seals what `call` has just linked. */
async function sealOutput(call: Call, output: Output): Promise<LinkReport> {
  const path = output.find();
  if (path === undefined) return NOTHING_TO_SEAL;
  const sealer = commandIn("FIPS_SIG");
  // Other sealers cannot work without symbols.
  const needsSymbols = call.args.some(strips) && (sealer !== undefined || examine(path).outcome !== "planned");
  if (needsSymbols && readsStandardInput(call)) {
    const remedy = "give the source as a file, or link without stripping";
    throw new IncoreError("usage", `${path}: needs a second link, but standard input has been read; ${remedy}`);
  }
  if (needsSymbols) await runLink({ ...call, args: call.args.filter((arg) => !strips(arg)) });
  const report = sealer ? await sealThrough(sealer, path) : seal(path);
  if (needsSymbols && !report.refused) await stripSealed(call, path, report);
  return report;
}
