// fipslink: a link with Microsoft's tools, or with clang-cl and lld-link. As with OpenSSL's fipslink.pl, the makefile
// passes its settings in environment variables, and itself names the stub's object among the linker's arguments. The
// steps are: check the stub and the canister against their .sha1 files, compile the stub, link once, and seal.
import { isAbsolute, join, relative, resolve } from "node:path";
import { IncoreError } from "../api/errors.ts";
import { DIGEST_SUFFIX } from "../io/digest-lines.ts";
import { STUB } from "./canister.ts";
import { type Command, commandIn } from "./command.ts";
import { rawArguments } from "./command-line.ts";
import { fileName, isFile } from "./paths.ts";
import { MICROSOFT, splitWindows } from "./quoting.ts";
import { expandResponseFiles, readableByMicrosoft } from "./response-files.ts";
import { callSealer, type LinkReport, NOTHING_TO_SEAL, rejectSealerResult, seal } from "./sealers.ts";
import { checkFile } from "./sha1-files.ts";
import { runProgram } from "./spawn.ts";
import { unicodePath } from "./unicode-path.ts";
import { isNullDevice, keepIfSealed, type Output, type Warn, watchOutput } from "./watch-output.ts";

const CANISTER = "fipscanister.lib";
const COMPILES_AS_CPP = /^[/-]TP$/;
const VARIABLE_DESCRIPTIONS = {
  FIPS_CC: "the C compiler, such as cl",
  FIPS_CC_ARGS: "the compiler's arguments for the stub, such as /Fofips_premain.obj -c",
  FIPS_LINK: "the linker, such as link",
  FIPS_TARGET: "the file that the link writes",
  FIPSLIB_D: `the folder that holds ${CANISTER} and ${STUB}`,
} as const;

function required<T>(variable: keyof typeof VARIABLE_DESCRIPTIONS, value: T | undefined): T {
  if (value) return value;
  throw new IncoreError("usage", `${variable} is not set; set it to ${VARIABLE_DESCRIPTIONS[variable]}`);
}

/** cmd.exe keeps the quotes and the trailing spaces of `SET NAME="a b" ` in the value. */
const pathIn = (variable: string): string | undefined => process.env[variable]?.trim().replaceAll('"', "") || undefined;

const command = (variable: "FIPS_CC" | "FIPS_LINK"): Command => ({
  ...required(variable, commandIn(variable, splitWindows)),
  quoting: MICROSOFT,
});

function targetOf(args: readonly string[]): string {
  const named = args.flatMap((arg) => /^[/-]out:(.+)/is.exec(arg)?.[1] ?? []).at(-1);
  const target = required("FIPS_TARGET", pathIn("FIPS_TARGET") ?? named);
  if (named === undefined) return target;
  if (isNullDevice(named) || resolve(named).toLowerCase() === resolve(target).toLowerCase()) return named;
  throw new IncoreError("usage", `FIPS_TARGET is ${target}, but the link writes ${named}; make them the same`);
}

export async function link(argv: readonly string[], warn: Warn): Promise<LinkReport> {
  const args = expandResponseFiles(rawArguments(argv), MICROSOFT).map(({ text }) => text);
  const target = targetOf(args);
  const output = watchOutput([target], args);
  return keepIfSealed(output, true, warn, async () => {
    const [compiler, linker] = [command("FIPS_CC"), command("FIPS_LINK")];
    const options = splitWindows(required("FIPS_CC_ARGS", process.env.FIPS_CC_ARGS));
    const stub = checkedStub(required("FIPSLIB_D", pathIn("FIPSLIB_D")), args);
    await runProgram(compiler, [...options.filter((arg) => !COMPILES_AS_CPP.test(arg)), stub]);
    await runProgram(linker, argv.map(readableByMicrosoft));
    return isNullDevice(target) ? NOTHING_TO_SEAL : sealTarget(target, output);
  });
}

/** Checks the stub and the canister, and returns the stub's path for the compiler. */
function checkedStub(folder: string, args: readonly string[]): string {
  const [stub, canister] = [join(folder, STUB), join(folder, CANISTER)];
  checkFile(stub);
  // The arguments may name a copy of the canister in another folder. It must match the same digest file.
  const linked = args.filter((arg) => fileName(arg).toLowerCase() === CANISTER && isFile(arg));
  for (const path of new Set([canister, ...linked]))
    checkFile(unicodePath(path), { digestFile: canister + DIGEST_SUFFIX });
  // clang-cl would read /opt/… or /Users/… as an option.
  return isAbsolute(stub) && stub.startsWith("/") ? `./${relative(".", stub)}` : stub;
}

/** Seals the output. A program in FIPS_SIG only prints a fingerprint here, which must agree with the computed one. */
async function sealTarget(named: string, output: Output): Promise<LinkReport> {
  const target = output.find();
  if (target === undefined) {
    throw new IncoreError("unreadable", `${named}: the link did not write it; set FIPS_TARGET to the link's output`);
  }
  const sealer = commandIn("FIPS_SIG", splitWindows);
  if (!sealer) return seal(target);
  const flag = pathIn("PREMAIN_DSO_EXE") ? "-dso" : "-exe";
  const printed = (await callSealer(sealer, target, flag))?.trim();
  const report = seal(target);
  if (printed === undefined || report.refused) return report;
  if (report.results.some(({ computed }) => computed === printed.toLowerCase())) return report;
  return rejectSealerResult(sealer, target, `printed "${printed}"`, report.results);
}
