// A link with -s or -Wl,-x removes symbols, and without them the module's bounds cannot always be found. In that case
// fipsld links with symbols, seals, and runs strip afterwards.
import { resolve } from "node:path";
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { withFile } from "../io/read-file.ts";
import { type Argument, parseCommandLine, without } from "./arguments.ts";
import { commandIn } from "./command.ts";
import { editedArgv } from "./command-line.ts";
import { allArguments, type Invocation } from "./compiler.ts";
import { CheckFailure } from "./failures.ts";
import { dryRunSeal, type LinkReport } from "./sealers.ts";
import { tryProgram } from "./spawn.ts";
import { askCompiler } from "./toolchain.ts";

const stripsAll = ({ role, text }: Argument): boolean => role !== "input" && /^(-s|--?strip-all)$/.test(text);
const stripsLocals = ({ reader, text }: Argument): boolean => reader === "linker" && /^(-x|--?discard-all)$/.test(text);

const stripsAny = (arg: Argument): boolean => stripsAll(arg) || stripsLocals(arg);

/** FIPSLD_CC="gcc -s" strips too. */
export const strips = (invocation: Invocation): boolean => allArguments(invocation).some(stripsAny);

export function withoutStripping(invocation: Invocation): Invocation {
  const own = editedArgv(without(parseCommandLine(invocation.compiler.args), stripsAny));
  return { ...without(invocation, stripsAny), compiler: { ...invocation.compiler, args: own } };
}

/** Runs the first strip that succeeds: the one in STRIP, the compiler's own, then LLVM's. */
async function runStrip(invocation: Invocation, flags: readonly string[], path: string): Promise<void> {
  const variable = "STRIP";
  const args = [...flags, resolve(path)];
  const chosen = commandIn(variable);
  if (chosen && (await tryProgram(chosen, args)) !== undefined) return;
  for (const name of ["strip", "llvm-strip"]) {
    const program = (await askCompiler(invocation, `-print-prog-name=${name}`)) ?? name;
    if ((await tryProgram({ variable, program, args: [] }, args)) !== undefined) return;
  }
  throw new IncoreError("usage", `no strip program could strip ${path}; set ${variable} to the target's strip`);
}

/** `ByteSource.search` takes only short patterns, so this much is searched for, and each match is compared in full. */
const NEEDLE_SIZE = 64;

function contains(source: ByteSource, bytes: Buffer): boolean {
  for (const { offset } of source.search([bytes.subarray(0, NEEDLE_SIZE)])) {
    if (source.peek(offset, bytes.length).equals(bytes)) return true;
  }
  return false;
}

/** Strips a sealed file as the link asked, and checks that it is still sealed. */
export async function stripSealed(invocation: Invocation, path: string, { results }: LinkReport): Promise<void> {
  const sealedAreas = results.flatMap(({ ranges, slot }) => [...ranges, ...(slot ? [slot] : [])]);
  const parts = withFile(path, (source) =>
    sealedAreas.flatMap(({ fileOffset, size }) =>
      fileOffset === null || size === 0 ? [] : [source.peek(fileOffset, size)],
    ),
  );
  // Apple's linker ignores -s, and its strip refuses to take the global symbols from a library.
  const all = allArguments(invocation).some(stripsAll) && results.every(({ format }) => format !== "macho");
  const flags = all ? [] : ["-x"];
  await runStrip(invocation, flags, path);

  // Without symbols the fingerprint may be impossible to recompute. So the check is that every hashed range and the
  // slot are still in the file byte for byte, and that a dry run finds nothing to reseal.
  const kept = withFile(path, (source) => parts.every((part) => contains(source, part)));
  if (kept && dryRunSeal(path).outcome !== "planned") return;
  const fix = "set STRIP to another program, or link without stripping";
  throw new CheckFailure(`${path}: stripping changed the sealed module; ${fix}`);
}
