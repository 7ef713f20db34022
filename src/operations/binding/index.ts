// Predicts whether OpenSSL modules that each verify alone still pass their self-tests when one program loads them
// together.
//
// The ELF loader binds a preemptible symbol to its first definition in the process. If two libraries each hold a module
// and export its symbols, one may therefore get the other's stub, fingerprint routine, range bounds or FIPS_signature.
// For each program that was scanned, this file simulates the loader: which libraries it loads, where each of those
// symbols resolves, and in which order the stubs run. It then asks whether the signature that a module reads is the
// fingerprint of the bytes that it hashes.
//
// An Android package holds no program. Its Java code may open any of its libraries, and the loader then searches that
// library and its dependencies, so each is simulated as a program is.
//
// The same pass asks moved-symbols.ts whether the program breaks a wolfCrypt library that it loads.
//
// Only DT_NEEDED libraries among the scanned files are considered. Otherwise it knows nothing of dlopen() or
// LD_PRELOAD, and reports nothing for a library that no scanned program loads.
import { finding } from "../../api/findings.ts";
import type { Finding, Result } from "../../api/result.ts";
import { NAMES } from "../../schemes/openssl/constants.ts";
import { PREEMPTIBLE_SYMBOLS, type PreemptibleSymbol } from "../../schemes/openssl/startup.ts";
import type { FolderTrees } from "../scan/walk-task.ts";
import type { LinkedFile, LinkedModule } from "./linked-file.ts";
import {
  constructorOrder,
  type Dependencies,
  dependenciesAmong,
  type FoundLibraries,
  loadOrder,
  lookUpNeeded,
} from "./load-order.ts";
import { movedSymbolFaults } from "./moved-symbols.ts";

/** The modules in the process that one program would start. */
interface SimulatedProcess {
  /** Or the library of an Android package that is opened first. */
  readonly program: LinkedFile;
  /** In the order in which the loader searches their files for a symbol. */
  readonly modules: readonly LinkedModule[];
  /** The modules that call FINGERPRINT_premain at start-up, in that order. The call may reach another module's stub. */
  readonly stubCallers: readonly LinkedModule[];
}

/** The symbols that delimit the two hashed ranges. */
const BOUNDS = ["textStart", "textEnd", "dataStart", "dataEnd"] as const;
const ANDROID_LIBRARY_FOLDER = /^(lib|jni)\/(armeabi|armeabi-v7a|arm64-v8a|x86|x86_64|riscv64|mips|mips64)$/;

/**
 * A finding for each module that would fail its self-test in some program among `files`. It names the first such
 * program. The libraries that a file needs are looked up where it lies: for a member of an archive that was done during
 * the scan and is in `inArchives`, and for a file on disk it is done here, in the tree of the folder that was given.
 */
export function bindingFaults(
  files: readonly LinkedFile[],
  inArchives: ReadonlyMap<string, FoundLibraries>,
  trees: FolderTrees,
): Map<Result, Finding> {
  const byPath = new Map(files.map((file) => [file.path, file]));
  const dependencies = dependenciesAmong(byPath, (file) =>
    file.root === undefined
      ? (inArchives.get(file.path) ?? [])
      : lookUpNeeded(file, trees.placeOf(file.root, file.path), byPath),
  );
  const faults = new Map<Result, Finding>();
  for (const program of files.filter((file) => file.isProgram || isAndroidLibrary(file))) {
    for (const [result, fault] of movedSymbolFaults(program, loadOrder(program, dependencies))) {
      if (!faults.has(result)) faults.set(result, fault);
    }
    const process = simulateProcess(program, dependencies);
    if (!process) continue;
    for (const module of process.modules.filter(({ result }) => !faults.has(result))) {
      const fault = predictFailure(module, process);
      if (fault) faults.set(module.result, fault);
    }
  }
  return faults;
}

/** Whether a library lies where an APK, an app bundle or an AAR keeps its native code. */
function isAndroidLibrary({ location }: LinkedFile): boolean {
  return ANDROID_LIBRARY_FOLDER.test(location.slice(-3, -1).join("/"));
}

/** Undefined if the program loads no module. */
function simulateProcess(program: LinkedFile, dependencies: Dependencies): SimulatedProcess | undefined {
  const loaded = loadOrder(program, dependencies);
  const modules = loaded.flatMap(({ module }) => module ?? []);
  if (modules.length === 0) return undefined;
  // A stub that is not registered as a constructor is assumed to run if any loaded file imports it.
  const isStubImported = loaded.some(({ mentionsStub, module }) => mentionsStub && !module?.exports.has(NAMES.stub));
  // The traversal starts from the end of its list. Android's loader starts from the opened library alone.
  const stubCallers = constructorOrder(program.isProgram ? loaded : loaded.toReversed(), dependencies)
    .flatMap(({ module }) => module ?? [])
    .filter((module) => module.needsStub && (isStubImported || !isStubLeftToCaller(module)));
  return { program, modules, stubCallers };
}

/** Whether the module's file exports its stub but never runs it, so that another file has to call it. */
function isStubLeftToCaller({ result }: LinkedModule): boolean {
  return result.findings.some(({ code }) => code === "stub-left-to-caller");
}

/**
 * The module whose definition of a symbol the code of `referrer` gets. A reference that the linker bound stays within
 * `referrer`. Any other goes to the first module in search order that exports the name with a compatible symbol
 * version: the two versions are equal, or either side has none.
 */
function resolveSymbol(part: PreemptibleSymbol, referrer: LinkedModule, { modules }: SimulatedProcess): LinkedModule {
  const name = NAMES[part];
  if (!referrer.boundByLoader.has(name)) return referrer;
  const wanted = referrer.exports.get(name)?.version;
  const definesIt = ({ exports }: LinkedModule) => {
    const offered = exports.get(name);
    return offered !== undefined && (wanted === undefined || (offered.version ?? wanted) === wanted);
  };
  return modules.find(definesIt) ?? referrer;
}

/**
 * The module whose fingerprint ends up in the FIPS_signature that `owner` defines, or undefined if that stays blank.
 * If the tool wrote the fingerprint into it, it holds the owner's. Otherwise the first stub that is bound to it wins,
 * since a stub does not overwrite a signature that is already set.
 */
function signatureWriter(owner: LinkedModule, process: SimulatedProcess): LinkedModule | undefined {
  if (!owner.needsStub) return owner;
  const stubs = process.stubCallers.map((caller) => resolveSymbol("stub", caller, process));
  return stubs.find((stub) => resolveSymbol("signature", stub, process) === owner);
}

/**
 * Why the self-test of `module` fails in this process, or undefined if it passes. The cases:
 * - The FIPS_signature that it reads stays blank: `stub-not-run` if that signature's stub waits for a caller, and
 *   otherwise `foreign-binding`.
 * - That signature holds the fingerprint of the bytes that get hashed: it passes. This includes a module whose symbols
 *   all resolve to one other module.
 * - It holds the fingerprint of other bytes: `foreign-binding`.
 */
function predictFailure(module: LinkedModule, process: SimulatedProcess): Finding | undefined {
  const signatureOwner = resolveSymbol("signature", module, process);
  const writer = signatureWriter(signatureOwner, process);
  if (writer && hashesBytesOf(writer, module, process)) return undefined;

  const { isProgram, path } = process.program;
  const where = isProgram ? `in ${path}` : `if ${path} is opened first`;
  if (!writer && isStubLeftToCaller(signatureOwner)) {
    // An app may open another library later, which calls the stub.
    return isProgram ? finding("stub-not-run", `${where}, no file calls the stub`) : undefined;
  }
  const places = PREEMPTIBLE_SYMBOLS.flatMap((part) => {
    const definer = resolveSymbol(part, module, process);
    return definer === module ? [] : [`${NAMES[part]} binds to ${definer.result.path}`];
  });
  if (!writer) return finding("foreign-binding", `${where}, the module's signature is never filled`, { places });
  if (writer !== module) places.push(`${NAMES.signature} gets the fingerprint of ${writer.result.path}`);
  return finding("foreign-binding", `${where}, the self-test mixes the parts of two modules`, { places });
}

/** Whether the self-test of `tested` hashes the same bytes as those that `sealed` was sealed over. */
function hashesBytesOf(sealed: LinkedModule, tested: LinkedModule, process: SimulatedProcess): boolean {
  // It is the fingerprint routine that refers to the bounds, so they are resolved from the module that supplies it.
  const routine = resolveSymbol("routine", tested, process);
  const [textStart, textEnd, dataStart, dataEnd] = BOUNDS.map((part) => resolveSymbol(part, routine, process));
  const isEachRangeInOneFile = textStart === textEnd && dataStart === dataEnd;
  return isEachRangeInOneFile && textStart?.textHash === sealed.textHash && dataStart?.dataHash === sealed.dataHash;
}
